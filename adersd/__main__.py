"""Run the command as `python -m adersd`."""

import sys

from adersd.cli import main

if __name__ == "__main__":
    sys.exit(main())
