"""The same as `odessa train`."""

import sys

from odessa_torch.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
