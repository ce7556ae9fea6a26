"""Every table of the manual, under the name of the benchmark that makes it: python -m benchmarks PYTHON

PYTHON is the interpreter of another environment, which has the peers for sync. `make benchmarks` sets it up.
"""

import subprocess
import sys

QUALITY = ("songs", "quality", "bleed", "levels", "mistakes", "peaq", "papers")
BESIDE_PEERS = ("sync", "alignment")
COST = ("speed", "overhead", "views", "timeline", "handoff", "load")

if __name__ == "__main__":
    failed = []
    for name in (*QUALITY, *BESIDE_PEERS, *COST):
        print(f"\n## {name}", flush=True)
        peers = sys.argv[1:] if name in BESIDE_PEERS else []
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *peers]):
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
