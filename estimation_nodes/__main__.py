"""`python -m estimation_nodes` is the `fluxnav` command."""

import sys

from estimation_nodes.cli import main

if __name__ == "__main__":
    sys.exit(main())
