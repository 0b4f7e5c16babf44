"""The same as `closurecast train`."""

import sys

from closurecast.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
