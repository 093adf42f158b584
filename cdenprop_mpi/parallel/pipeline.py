"""Keeping BLAS busy while a rank communicates, reads and writes.

The dense product is a chain of steps, one for each slab of the inner dimension. A second thread does their
arithmetic, and nothing else. Meanwhile the main thread, which alone calls MPI and HDF5, pools the next slab
and does some *chores*: a piece of writing the last tile, or of reading the next panel.

    second thread   | multiply slab 0       | multiply slab 1       | multiply slab 2
    main thread     | pool slab 1, chores   | pool slab 2, chores   | ...

Chores may be collective: all ranks defer equally many, and so do each of them at the same step.
"""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from math import ceil, prod

import numpy as np
from numpy.typing import DTypeLike
from threadpoolctl import threadpool_limits

from cdenprop_mpi.arrays import AnyArray
from cdenprop_mpi.parallel.team import Team

Task = Callable[[], None]


class Scratch:
    """Memory that is used again and again: the system takes longer to give new pages than we to fill them."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def array(self, shape: tuple[int, int], kind: DTypeLike) -> AnyArray:
        """An array of any content, in place of the last one."""
        size = prod(shape) * np.dtype(kind).itemsize
        if len(self._bytes) < size:
            self._bytes = np.empty(size + size // 16, np.uint8)  # the next may have a row more
        return self._bytes[:size].view(kind).reshape(shape)


class Pipeline:
    """Use it in a ``with`` block. Unless it is ``threaded``, the main thread does the arithmetic too."""

    def __init__(self, team: Team, *, threaded: bool) -> None:
        self._team = team
        self._thread = ThreadPoolExecutor(1, "product") if threaded else None
        self._running: Future[None] | None = None
        self._chores: deque[Task] = deque()
        self._buffers: dict[str, deque[Scratch]] = defaultdict(lambda: deque([Scratch(), Scratch()]))

    def __enter__(self) -> "Pipeline":
        if self._thread:
            self._team.meter.overlap_with(self._thread.submit(self._prepare_thread).result())
            self._team.is_computing = lambda: self._running is not None and not self._running.done()
        return self

    def __exit__(self, *_: object) -> None:
        """After a failure the chores stay undone, and only the step that is under way is waited for."""
        if self._thread:
            self._team.meter.overlap_with(None)
            self._team.is_computing = lambda: False
            self._thread.shutdown(cancel_futures=True)

    def _prepare_thread(self) -> Callable[[], float] | None:
        """Returns a clock of the seconds for which this thread has run, if the system has one."""
        threadpool_limits(self._team.threads)  # OpenMP keeps a limit for each calling thread
        if not hasattr(time, "pthread_getcpuclockid"):
            return None
        clock = time.pthread_getcpuclockid(threading.get_ident())
        return lambda: time.clock_gettime(clock)

    def buffer(self, name: str, shape: tuple[int, int], kind: DTypeLike) -> AnyArray:
        """An array of any content. The previous one of that name stays valid beside it."""
        self._buffers[name].rotate()
        return self._buffers[name][0].array(shape, kind)

    def compute(self, step: Task) -> None:
        """Start ``step`` as soon as the one before it has ended, and return then."""
        with self._team.meter.phase("product"):
            if self._thread is None:
                step()
                return
            previous, self._running = self._running, self._thread.submit(step)
            if previous:
                previous.result()

    def latest_step(self) -> Task:
        """A function that waits until all that has been started so far is computed."""
        running = self._running

        def wait() -> None:
            if running:
                with self._team.meter.phase("product"):
                    running.result()

        return wait

    def defer(self, chores: Iterable[Task]) -> None:
        self._chores.extend(chores)

    def do_chores(self, steps_left: int = 1) -> None:
        """Do one step's part of the chores, in their order; by default all."""
        for _ in range(ceil(len(self._chores) / steps_left)):
            self._chores.popleft()()
