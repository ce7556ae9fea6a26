"""Files that leave a mark if a process imports them in the place of the real modules."""

import sys
from functools import cache
from importlib.metadata import packages_distributions

OURS = {"worker", "store", "contract", "dsp", "service"}


@cache
def every_module():
    return OURS | {"uncomb"} | set(sys.stdlib_module_names) | set(packages_distributions())


def lay_traps(folder, names):
    for name in filter(str.isidentifier, names):
        (folder / f"{name}.py").write_text(f"open(__file__ + '.ran', 'w')\nraise SystemExit('{name}.py ran')")


def check_no_trap_ran(folder):
    assert (folder / "store.py").exists()
    assert not list(folder.glob("*.ran"))
