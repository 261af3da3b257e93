"""The entry point of the xlsim command. It imports next to nothing until Ctrl-C is taken care of."""

import errno
import gc
import os
import signal
import sys


def main() -> None:
    signal.signal(signal.SIGINT, _leave_at_once)
    _open_closed_streams()
    from xlsim.cli.app import main as run_command_line
    from xlsim.cli.terminal import flush_output

    try:
        run_command_line()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.exit(f"cannot write: {error.strerror}")
    finally:
        flush_output()
        gc.freeze()  # or Python would search all the libraries for garbage, several times, as it leaves


def _leave_at_once(*_: object) -> None:
    """Before and after a command there is nothing to save. Commands have their own handler."""
    try:
        os.write(2, b"Interrupted.\n")
    finally:
        os._exit(128 + signal.SIGINT)


def _open_closed_streams() -> None:
    """Otherwise the next file to be opened takes a closed stream's number, and receives whatever is printed."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


if __name__ == "__main__":
    main()
