"""Redoes the papers' experiments: prints their figures and draws them.

Each module here is a paper, and has `run(folder)`.
"""

import argparse
import importlib
import pkgutil
from pathlib import Path

HERE = Path(__file__).parent


def main() -> None:
    papers = sorted(module.name for module in pkgutil.iter_modules([str(HERE)]) if module.name != "__main__")
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.papers", description="Redo the papers' experiments."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(papers)}; all by default")
    parser.add_argument(
        "--folder", type=Path, default=HERE.parents[1] / "docs" / "figures", help="for the plots"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(papers):
        parser.error(f"no paper is called {unknown.pop()}; choose from {', '.join(papers)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or papers:
        importlib.import_module(f"benchmarks.papers.{name}").run(arguments.folder)


if __name__ == "__main__":
    main()
