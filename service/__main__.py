"""`python -m service` is `uncomb`. The launcher starts its worker so."""

import sys

from service.cli import main

if __name__ == "__main__":
    sys.exit(main())
