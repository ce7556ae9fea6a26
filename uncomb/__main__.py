"""`python -m uncomb` is `uncomb`. The launcher starts its worker so."""

import sys

from uncomb.cli import main

if __name__ == "__main__":
    sys.exit(main())
