"""`python -m byzcheck`. The build puts this folder beside byzcheck.py, to make a package of it."""

import sys

from checker.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
