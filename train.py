"""The same as `closurecast train`."""

import sys

from closurecast.commands.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
