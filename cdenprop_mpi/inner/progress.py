"""How far ``prepare`` has come, and where its time went."""

from time import perf_counter

from cdenprop_mpi.listener import Listener


class Progress:
    """``seconds`` has this rank's time for each phase, in the order in which they were first met."""

    def __init__(self, listener: Listener) -> None:
        self.listener = listener
        self.seconds: dict[str, float] = {}
        self.fraction = 0.0
        self._since = perf_counter()

    def charge(self, phase: str) -> None:
        """The time since the last call was spent on ``phase``."""
        now = perf_counter()
        self.seconds[phase] = self.seconds.get(phase, 0.0) + now - self._since
        self._since = now

    def finished(self, phase: str, fraction: float, what: str | None = None) -> None:
        """As ``charge``, and tell the listener that ``fraction`` of all is done."""
        self.charge(phase)
        self.fraction = fraction
        self.listener.advance(fraction, what or phase)
