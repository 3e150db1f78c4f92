"""``python -m confnet PROGRAM ...``"""

import sys

from confnet.cli.index import main

if __name__ == "__main__":
    sys.exit(main())
