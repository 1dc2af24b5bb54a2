"""Draw three of the plots of the README's `ampgraph compare`.

python benchmarks/vehicle_picture.py docs/img/vehicle.png
"""

import argparse
from pathlib import Path

import matplotlib as mpl

from ampgraph.comparing import running
from ampgraph.report.comparison import overlay
from ampgraph.report.parts import STYLE
from ampgraph.rig import load_rig

KEY, VALUES = "simulator.ambient_c", ["-10", "25"]
SHOWN = ("Distance (km)", "pack1: SOC", "pack1: temperature (°C)")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    until_empty = {"simulator.car.repeat": "until_empty"}
    with running([load_rig("electric_vehicle", {**until_empty, KEY: x}) for x in VALUES]) as runs:
        outcomes = runs.outcomes()
    shown = [each._replace(curves={name: each.curves[name] for name in SHOWN}) for each in outcomes]
    with mpl.rc_context(STYLE):
        overlay(VALUES, shown, KEY).savefig(picture, dpi=90)
    print(*(each.figures for each in outcomes), sep="\n")
