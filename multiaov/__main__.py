"""`python -m multiaov` runs the command."""

import sys

from multiaov.cli import main

if __name__ == "__main__":
    sys.exit(main())
