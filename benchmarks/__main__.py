"""Every table of the manual, under the name of the benchmark that makes it: python -m benchmarks"""

import subprocess
import sys

QUALITY = ("songs", "quality", "bleed", "sync", "alignment", "levels", "peaq", "papers")
COST = ("speed", "overhead", "views", "timeline", "handoff", "load")

if __name__ == "__main__":
    failed = []
    for name in (*QUALITY, *COST):
        print(f"\n## {name}", flush=True)
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]):
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
