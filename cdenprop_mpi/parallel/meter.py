"""One rank's account of where its time went and how much work it did."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import Literal, get_args

Phase = Literal["plan", "read", "slater", "apply", "product", "communicate", "write", "checkpoint", "wait"]
Count = Literal["flops", "kernel_work", "bytes_received", "bytes_read", "bytes_written"]


@dataclass(frozen=True, kw_only=True)
class RankFigures:
    """What the ranks of a run have measured. Each list has an entry for each rank."""

    seconds: dict[str, list[float]]  # by phase
    counts: dict[str, list[float]] = field(default_factory=dict)
    peak_memory: list[float] = field(default_factory=list)  # in bytes


class Meter:
    """Seconds by phase, and counts. A phase inside another stops the outer one's clock."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = dict.fromkeys(get_args(Phase), 0.0)
        self.counts: dict[str, int] = dict.fromkeys(get_args(Count), 0)
        self._current: Phase = "plan"
        self._since = perf_counter()
        self._product_clock: Callable[[], float] | None = None
        self._product_since = 0.0

    def overlap_with(self, product_clock: Callable[[], float] | None) -> None:
        """Name the clock of a thread that multiplies meanwhile.

        The time for which it runs counts as "product", so another phase gets only what it adds to the run.
        """
        self._switch(self._current)
        self._product_clock = product_clock
        self._product_since = product_clock() if product_clock else 0.0

    def _switch(self, phase: Phase) -> Phase:
        now, previous = perf_counter(), self._current
        hidden = 0.0
        if self._product_clock:
            product_now = self._product_clock()
            hidden = min(product_now - self._product_since, now - self._since)
            self._product_since = product_now
        self.seconds["product"] += hidden
        self.seconds[previous] += now - self._since - hidden
        self._current, self._since = phase, now
        return previous

    @contextmanager
    def phase(self, phase: Phase) -> Iterator[None]:
        outer = self._switch(phase)
        try:
            yield
        finally:
            self._switch(outer)

    def count(self, what: Count, amount: int) -> None:
        self.counts[what] += int(amount)

    def elapsed(self) -> dict[str, float]:
        """``seconds``, up to this moment."""
        self._switch(self._current)
        return dict(self.seconds)
