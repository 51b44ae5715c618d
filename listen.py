"""The same as `odessa listen`."""

import sys

from odessa_torch.cli import main

if __name__ == "__main__":
    sys.exit(main(["listen", *sys.argv[1:]]))
