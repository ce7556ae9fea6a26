"""Every table of the manual, under the name of the benchmark that makes it: make benchmarks"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

QUALITY = ("songs", "quality", "bleed", "levels", "sync", "mistakes", "alignment", "peaq", "papers")
COST = ("speed", "overhead", "views", "timeline", "handoff", "load")


def succeeds(name: str, others: Path) -> bool:
    print(f"\n## {name}", flush=True)
    peers = [str(others / "peers/bin/python")] if name in ("sync", "alignment") else []
    judges = {"PYTHONPATH": str(others / "judges")} if name == "bleed" else {}
    return not subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *peers], env=os.environ | judges)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", type=Path, help="the folder in which make has installed the other tools")
    parser.add_argument("names", nargs="*", default=[*QUALITY, *COST], help="the benchmarks; all by default")
    options = parser.parse_args()
    failed = [name for name in options.names if not succeeds(name, options.others.resolve())]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
