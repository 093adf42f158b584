"""The errors that a user is meant to read."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file, an argument or the environment is at fault. The message names it and gives the cause."""


class ModelWarning(UserWarning):
    """A doubt about a model or a result, with its cure. The command line prints these as notes."""


def fault(source: object, item: str, cause: str) -> InputError:
    """The error ``source: item: cause``."""
    return InputError(f"{source}: {item}: {cause}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """What to tell someone who asked for an unknown ``name``: the nearest known one, or all of them."""
    from difflib import get_close_matches

    by_lower_case = {each.lower(): each for each in known}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"choose from {', '.join(by_lower_case.values())}" if by_lower_case else "there are none"


class PeerError(RuntimeError):
    """Another rank met an error that is not the input's fault. ``details`` is its traceback."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Stopped(Exception):
    """A signal asked the run to stop, and it has done so between two steps."""


def describe(error: BaseException) -> str:
    """The one line that reports an error."""
    if isinstance(error, InputError | PeerError | Stopped):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, MemoryError):
        return "out of memory; use more nodes, or set --memory to what a rank really has"
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def exit_status(error: BaseException) -> int:
    """75 is EX_TEMPFAIL of sysexits.h: try again."""
    statuses = {InputError: 2, Stopped: 75, KeyboardInterrupt: 130}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 1)
