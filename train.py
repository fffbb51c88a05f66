"""The same as `bufknap train`."""

import sys

from bufknap_cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(["train", *sys.argv[1:]]))
