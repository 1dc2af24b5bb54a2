"""Draw the manual's pictures of the methods, from the reports of their demos.

python benchmarks/method_pictures.py docs/img
"""

import sys
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ampgraph.engines.record import simulate
from ampgraph.report.parts import STYLE
from ampgraph.report.sections import bench, cea, honda, nec, toyota

PICTURES = {
    "toyota_probes": ("toyota_dual_storage", toyota.section),
    "honda_gauge": ("honda_nimh", honda.section),
    "cea_solar_day": ("cea_alkaline", cea.section),
    "nec_bank": ("nec_lmo_bank", nec.section),
    "converter_bench": ("converter_bench", bench.section),
}


def main(folder: Path) -> None:
    """Save the first figure of each report's section, and print its headlines."""
    for name, (rig, section) in PICTURES.items():
        with matplotlib.rc_context(STYLE):
            found = section(simulate(rig))
            assert found is not None
            figure = next(part for part in found.parts if isinstance(part, Figure))
            figure.savefig(folder / f"{name}.png", dpi=90)
        print(name, *found.headlines, sep="\n  ")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
