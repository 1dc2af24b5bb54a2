"""Prints what a simulator's packs really do, as JSON lines. It runs on the simulator's host."""

import json
import sys
import time
from contextlib import suppress

from observer import observing
from power_common.signals.battery import Truth

if __name__ == "__main__":
    with suppress(KeyboardInterrupt), observing() as observer:
        received = {pack: observer.watch(f"{pack}/truth", Truth) for pack in sys.argv[1:]}
        while True:
            for pack, truths in received.items():
                while truths:
                    line = {"pack": pack, "at": time.monotonic(), **truths.pop(0)._asdict()}
                    print(json.dumps(line), flush=True)
            time.sleep(0.01)
