"""The ranks of a run, and how they fail together.

Every collective operation starts with ``sync``, a reduction of one flag. A rank that raises inside
``together`` joins that same reduction with its flag set, so all ranks leave with the same error
instead of waiting for it. One process without MPI is a team of one.
"""

import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cdenprop_mpi.arrays import Floats, part
from cdenprop_mpi.errors import InputError, PeerError, Stopped, describe, exit_status
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.meter import Meter
from cdenprop_mpi.parallel.resources import node_of, threads_per_rank
from cdenprop_mpi.parallel.signals import stop_request

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")

# How long a rank that has failed waits for the others to notice before it aborts them.
PATIENCE_SECONDS = 5.0

# How long a waiting rank leaves its core to its product before it calls MPI again.
NAP_SECONDS = 0.0005


class Team:
    """The ranks of ``comm``, numbered node by node. Get one from ``teamwork``."""

    def __init__(self, comm: "Intracomm | None" = None) -> None:
        self.meter = Meter()
        self.is_computing: Callable[[], bool] = lambda: False  # in a second thread: see pipeline.py
        self.rank, self.size = 0, 1
        self.node_sizes = [1]
        self.syncs = 0  # how often all its ranks have waited for each other
        self._whole: Team | None = None  # the team that this one is a group of
        self.comm: Intracomm | None = None
        self.node: Intracomm | None = None
        self.leaders: Intracomm | None = None  # rank 0 of each node; None on the other ranks
        self._owned: list[Intracomm] = []
        self._shared_error: BaseException | None = None
        self._has_heard_of_failure = False  # from another rank, which will tell the whole team itself
        if comm is not None and comm.size > 1:
            self.node = node = node_of(comm)
            self._owned.append(node)
            # Numbering the ranks node by node makes a node's share of anything one contiguous piece.
            self.comm = self.split(comm, 0, key=node.bcast(comm.rank))
            self.rank, self.size = self.comm.rank, self.comm.size
            leaders = self.split(self.comm, min(node.rank, 1))
            self.leaders = leaders if node.rank == 0 else None
            self.node_sizes = node.bcast(self.leaders.allgather(node.size) if self.leaders else None)
        self.threads = threads_per_rank(self.node)

    def split(self, comm: "Intracomm", colour: int, key: int = 0) -> "Intracomm":
        """A part of ``comm`` that lives as long as the team."""
        from mpi4py import MPI

        self._owned.append(MPI.Intracomm(comm.Split(colour, key)))
        return self._owned[-1]

    def close(self) -> None:
        while self._owned:
            self._owned.pop().Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """If any rank raises in this block, all do. Collective clean-up belongs outside it."""
        try:
            yield
            self.sync()
        except BaseException as error:
            if error is not self._shared_error:
                self._agree(error)
            raise

    @contextmanager
    def divided(self, group: int) -> Iterator["Team"]:
        """Collective. The ranks that name the same ``group`` work as a team of their own in this block.

        A failure, or a request to stop, reaches the other groups when all have ended.
        """
        if self.comm is None:
            yield self
            return
        from mpi4py import MPI

        self.sync()
        comm = MPI.Intracomm(self.comm.Split(group))
        part = Team(comm)
        part.meter, part.threads, part._whole = self.meter, self.threads, self
        try:
            with part.together():
                yield part
        except (InputError, PeerError):
            if not part._has_heard_of_failure:
                raise
        finally:
            # Not a sync, at which a rank that has failed would lose patience with a group that still works.
            with self.meter.phase("wait"):
                self.comm.Barrier()
            part.close()
            comm.Free()
        self.sync()

    def sync(self) -> None:
        """Wait for all ranks, and raise if one of them has failed or was asked to stop."""
        with self.meter.phase("wait"):
            self._agree(None)

    def wait(self, requests: Iterable["Request"]) -> None:
        """MPI's own waiting keeps a core busy, so it is used only if the core has nothing better to do."""
        for request in requests:
            while self.is_computing() and not request.Test():
                time.sleep(NAP_SECONDS)
            request.Wait()

    def _agree(self, error: BaseException | None) -> None:
        should_stop = self._whole is None and stop_request() is not None
        flags = total = np.array([error is not None, should_stop], np.int64)
        if self.comm is not None:
            self.syncs += 1
            request = self.comm.Iallreduce(flags, total := np.zeros_like(flags))
            if error is None:
                self.wait([request])
            else:
                self._wait_or_abort(self.comm, request.Test, error)
        failures, stop_requests = total
        if failures and self.comm is not None:
            reports = self.comm.allgather(None if error is None else self._report(error))
            first = next(rank for rank, report in enumerate(reports) if report is not None)
            self._shared_error = error if first == self.rank else reports[first]
            self._has_heard_of_failure = first != self.rank
        elif stop_requests and not failures:
            self._shared_error = Stopped(
                f"stopped by {stop_request() or 'a signal'}; --resume goes on from here"
            )
        else:
            return
        if self._shared_error is not None and self._shared_error is not error:
            raise self._shared_error from None

    def _report(self, error: BaseException) -> BaseException:
        """The error in a form that is sure to survive pickling."""
        if isinstance(error, InputError):
            return InputError(str(error))
        rank = (self._whole or self).rank
        return PeerError(f"rank {rank}: {describe(error)}", "".join(traceback.format_exception(error)))

    def _wait_or_abort(self, comm: "Intracomm", arrived: Callable[[], bool], error: BaseException) -> None:
        # The others may be inside a collective call that needs this rank. Of several ranks that fail at
        # once, the lowest loses patience first, so that there is one message.
        deadline = time.monotonic() + PATIENCE_SECONDS + 0.25 * np.log2(1 + self.rank)
        while not arrived():
            if time.monotonic() > deadline:
                print(f"cdenprop-mpi: error: {describe(self._report(error))}", file=sys.stderr, flush=True)
                comm.Abort(exit_status(error))
            time.sleep(0.001)

    def share(self, span: range) -> range:
        """This rank's part of ``span``."""
        return part(span, self.rank, self.size)

    def from_root(self, make: Callable[[], T]) -> T:
        """What ``make`` returns on rank 0, which alone calls it."""
        if self.comm is None:
            return make()
        from mpi4py.util import pkl5  # no 2 GiB limit

        value = make() if self.rank == 0 else None
        self.sync()
        with self.meter.phase("communicate"):
            received: T = pkl5.Intracomm(self.comm).bcast(value)
        return received

    def allgather(self, value: T) -> list[T]:
        """Each rank's small ``value``."""
        if self.comm is None:
            return [value]
        self.sync()
        with self.meter.phase("communicate"):
            return self.comm.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Each rank's ``value``, of any size, on rank 0; nothing on the others."""
        if self.comm is None:
            return [value]
        from mpi4py.util import pkl5

        self.sync()
        with self.meter.phase("communicate"):
            return pkl5.Intracomm(self.comm).gather(value) or []

    def add(self, partial: Floats) -> Floats:
        """The sum over ranks of a contiguous array, in place."""
        if self.comm is not None:
            self.sync()
            with self.meter.phase("communicate"):
                transfer.add(self.comm, partial)
            self.meter.count("bytes_received", partial.nbytes)
        return partial


@contextmanager
def teamwork(comm: "Intracomm | None") -> Iterator[Team]:
    """A team whose ranks fail together, for the length of a ``with`` block."""
    team = Team(comm)
    try:
        with team.together():
            yield team
    finally:
        team.close()
