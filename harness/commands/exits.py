"""What all commands share: their exit statuses, and errors in one line."""

import sys
from collections.abc import Callable
from functools import wraps

from harness.sweeps.tickets import UnfinishedError
from problems import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def complain(message: str) -> None:
    print("error:", *message.splitlines(), file=sys.stderr)


def command(main: Callable[[], int]) -> Callable[[], int]:
    """Turn bad input, a file that cannot be written, and Ctrl-C into a line and an exit status."""

    @wraps(main)
    def guarded() -> int:
        try:
            return main()
        except InputError as error:
            complain(str(error))
            return BAD_INPUT
        except UnfinishedError as error:
            complain(str(error))
            return FAILED
        except OSError as error:
            complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            return FAILED
        except KeyboardInterrupt:
            complain(
                "interrupted; finished cases are stored, and the same command resumes "
                "(with resume=true if it runs code of your own)"
            )
            return INTERRUPTED

    return guarded
