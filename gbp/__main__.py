"""``python -m gbp`` is the phylogbp command."""

import sys

from gbp.cli import main

if __name__ == "__main__":
    sys.exit(main())
