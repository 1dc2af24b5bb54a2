"""Time and memory of `ampgraph replay` on made-up logs of growing length.

    python benchmarks/long_replay.py 20000 200000 6048000 [-- REPLAY OPTIONS]

The log is one cell, cycled at 10 Hz with noise. One sample in the middle has a spike of current.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCK = 100_000


def write_log(path: Path, samples: int) -> None:
    """Write half-hour charges and discharges of 1 A."""
    noise = np.random.default_rng(0).normal
    with path.open("w") as file:
        file.write("time_s,voltage_v,current_a,temperature_c\n")
        for start in range(0, samples, BLOCK):
            ticks = np.arange(start, min(start + BLOCK, samples))
            time_s, phase = ticks / 10.0, ticks % 36_000 / 18_000.0
            current_a = np.where(phase < 1.0, -1.0, 1.0) + noise(0.0, 0.02, len(ticks))
            current_a[ticks == samples // 2] = -9.0
            voltage_v = 3.7 + 0.15 * abs(phase - 1.0) + 0.04 * current_a
            temperature_c = 25.0 + 3.0 * np.sin(time_s / 13_751.0) + noise(0.0, 0.1, len(ticks))
            rows = np.column_stack((time_s, voltage_v, current_a, temperature_c)).tolist()
            file.writelines("{:.1f},{:.4f},{:.3f},{:.1f}\n".format(*row) for row in rows)


def replay(log: Path, out: Path, options: list[str]) -> tuple[float, float]:
    """Give the CPU seconds and the peak megabytes of one replay."""
    words = ["replay", str(log), "--cell", "panasonic_18650pf", "--out", str(out), *options]
    process = subprocess.Popen([sys.executable, "-m", "ampgraph", *words], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the replay failed with status {status}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    """Print one row of a table for each length."""
    words = [*sys.argv[1:], "--"]
    lengths, options = words[: words.index("--")], words[words.index("--") + 1 : -1]
    print("| Samples | CPU time | Peak memory | Report | Trace | Bag |")
    for samples in map(int, lengths):
        with tempfile.TemporaryDirectory() as folder:
            log, out = Path(folder) / "log.csv", Path(folder) / "out"
            write_log(log, samples)
            cpu_s, peak_mb = replay(log, out, options)
            sizes = (
                f"{sum(file.stat().st_size for file in out.glob(pattern)) / 1e6:.1f} MB"
                for pattern in ("report.html", "trace.csv", "bag/*")
            )
            print(f"| {samples:,} | {cpu_s:.0f} s | {peak_mb:.0f} MB | {' | '.join(sizes)} |")


if __name__ == "__main__":
    main()
