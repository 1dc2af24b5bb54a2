"""Set up and serve a simulated robot, and draw what `ampgraph monitor` shows.

    python benchmarks/readme_picture.py docs/img/gauge.png

It takes three minutes, on the wall clock.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from ampgraph.engines.isolation import private_domain

AMPGRAPH = [sys.executable, "-m", "ampgraph"]
ROBOT = (
    "serve robot_pack_sim --only simulator --set pack1.series=7 "
    "--set simulator.truth.pack1.contactors=false --ros-args -r pack1/raw:=/battery_state"
)
LABEL = "--full-voltage 29.4 --capacity 11.6"
WORK_S = 160.0
POINTS, LINE_IN, LETTER_IN, MARGIN_IN = 10, 0.19, 0.0837, 0.2


@contextmanager
def running(words: str) -> Iterator[None]:
    """Keep an ampgraph command running."""
    with subprocess.Popen([*AMPGRAPH, *words.split()]) as process:
        try:
            yield
        finally:
            process.terminate()


def output(words: str) -> str:
    """Give what an ampgraph command prints."""
    command = [*AMPGRAPH, *words.split()]
    return subprocess.check_output(command, stdin=subprocess.DEVNULL, encoding="utf-8", timeout=60)


def monitored() -> str:
    """Set a rig up and serve it, away from any real graph and any stored state."""
    with private_domain() as domain, tempfile.TemporaryDirectory() as home:
        os.environ.update(ROS_DOMAIN_ID=str(domain), HOME=home)
        with running(ROBOT):
            output(f"setup /battery_state {LABEL} --out {home}/my_robot.yaml")
            with running(f"serve {home}/my_robot.yaml"):
                time.sleep(WORK_S)
                return output("monitor --once")


def draw(text: str, path: Path) -> None:
    """Draw it as a terminal, with the prompt and the headings dimmed."""
    lines = ["$ ampgraph monitor", *text.rstrip().splitlines()]
    width_in = LETTER_IN * max(map(len, lines)) + 2 * MARGIN_IN
    height_in = LINE_IN * len(lines) + 2 * MARGIN_IN
    figure = Figure(figsize=(width_in, height_in), facecolor="#1c2128")
    for row, line in enumerate(lines):
        figure.text(
            MARGIN_IN,
            height_in - MARGIN_IN - LINE_IN * (row + 0.75),
            line,
            transform=figure.dpi_scale_trans,
            family="DejaVu Sans Mono",
            size=POINTS,
            color="#f0f3f6" if line.startswith("/") else "#9198a1",
        )
    figure.savefig(path, dpi=144)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    draw(monitored(), picture)
