"""The `tenside` command."""

import signal
import sys

from ._core import run_command


def main() -> int:
    # The command saves on Ctrl-C by itself, and Python's handler would add a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["tenside", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
