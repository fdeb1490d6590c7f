"""`machless-tools scaling`, from the checkout."""

import sys

import runs  # noqa: F401
from machless.cli import main

if __name__ == "__main__":
    main(["scaling", *sys.argv[1:]])
