"""SIGTERM and SIGUSR1 as a request to stop. The ranks act on it together, at their next ``sync``."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []
_postponements: list[None] = []


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    previous = {
        number: signal.signal(number, lambda number, _: _received.append(number))
        for number in (signal.SIGTERM, signal.SIGUSR1)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            # Once asked to stop, stay deaf: a second signal must not replace our exit status.
            signal.signal(number, signal.SIG_IGN if _received else handler)


@contextmanager
def postponing_stop() -> Iterator[None]:
    """A request to stop waits for the end of this block, so that work which is done also gets saved."""
    _postponements.append(None)
    try:
        yield
    finally:
        _postponements.pop()


def stop_request() -> str | None:
    """The name of the signal, if one has come."""
    return signal.Signals(_received[0]).name if _received and not _postponements else None
