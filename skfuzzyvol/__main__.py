"""Run the command line as ``python -m skfuzzyvol``."""

import sys

from skfuzzyvol.cli import main

if __name__ == "__main__":
    sys.exit(main())
