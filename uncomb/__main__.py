"""`python -m uncomb` is `uncomb`. The launcher starts its worker so."""

import sys

if __name__ == "__main__":
    # Python puts the current folder first on the path, where a user's store.py would stand in for ours.
    if not sys.flags.safe_path and __file__ != f"{sys.path[0]}/uncomb/__main__.py":
        del sys.path[0]

    from uncomb.cli import main

    sys.exit(main())
