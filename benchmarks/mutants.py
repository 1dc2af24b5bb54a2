"""Run mutmut on a seeded sample of each target's mutants, and count those that the tests kill.

pyproject.toml names the source and the tests. A mutant that has a verdict is not run again until
its function or its tests change. `mutmut show NAME` prints a survivor.

    make mutants ARGS="--seed 2 --count 40"

Tests were written for the survivors of seeds 1 and 2, so only a fresh seed gives a fair count. Most
survivors turn `<` into `<=` on a measured value, or change nothing that can be observed. Add a test
when one could harm a cell, strand a robot or misjudge a full charge.

Most simulated runs and all measured data are left out for speed, so they may catch a mutant that
survives here. mutmut changes no property and no constant outside a function, and is set to leave
strings, arguments and assignments alone.
"""

import argparse
import random
import subprocess
import sys
from pathlib import Path

MUTMUT = Path(sys.executable).with_name("mutmut")
TARGETS = {
    "protection": ("battery_nodes.protection.", "power_common."),
    "filter": ("battery_nodes.estimation.filter.",),
    "termination": ("charger_nodes.termination.",),
}
KILLED = ("killed", "timeout")


def run(names: list[str], jobs: int) -> None:
    """Make the mutants that are missing, and test those named."""
    subprocess.run([MUTMUT, "run", f"--max-children={jobs}", *names], check=True)


def verdicts() -> dict[str, str]:
    """Give the status of every mutant, by its name."""
    listing = subprocess.check_output([MUTMUT, "results", "--all=true"], encoding="utf-8")
    return dict(line.strip().split(": ") for line in listing.splitlines() if "__mutmut_" in line)


def sample(names: list[str], count: int, seed: int) -> list[str]:
    """Each name draws its own rank, so an edit of one function leaves the rest of the sample."""
    return sorted(names, key=lambda name: random.Random(f"{seed} {name}").random())[:count]


def main() -> None:
    """Print the survivors, and a row for each target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="mutants of each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    run(["*.means.*__mutmut_1"], args.jobs)  # mutmut lists its mutants only after a run
    known = verdicts()
    made = {key: [x for x in known if x.startswith(modules)] for key, modules in TARGETS.items()}
    drawn = {key: sample(names, args.count, args.seed) for key, names in made.items()}
    if due := [x for names in drawn.values() for x in names if known[x] == "not checked"]:
        run(due, args.jobs)
        known = verdicts()
    rows = []
    for target, names in drawn.items():
        left = sorted(name for name in names if known[name] not in KILLED)
        print(*(f"{known[name]}: {name}" for name in left), sep="\n")
        rows.append(f"| {target} | {len(made[target])} | {len(names)} | {len(names) - len(left)} |")
    print("| Target | Made | Run | Killed |", "|---|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
