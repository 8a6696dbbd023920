"""`python -m gpdgrid` is the `gpdgrid` command."""

import sys

from gpdgrid.cli import main

if __name__ == "__main__":
    sys.exit(main())
