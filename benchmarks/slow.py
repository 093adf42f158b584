"""The program, behind a slow network and disk. Usage: python -m benchmarks.slow NETWORK DISK ARGUMENT...

NETWORK and DISK are a rank's bytes a second. The delays come on top of the real work, and take no processor.
A disk holds up the thread that calls it. A network delivers one message after another, without the caller's
help, as one with remote memory access does.
"""

import sys
import time

from cdenprop_mpi.cli.main import main
from cdenprop_mpi.formats.hdf5 import access, output
from cdenprop_mpi.parallel import transfer


class LateRequest:
    """An MPI request that does not end before its time."""

    def __init__(self, request, arrival):
        self.request, self.arrival = request, arrival

    def Test(self):
        return self.request.Test() and time.perf_counter() >= self.arrival

    def Wait(self):
        self.request.Wait()
        time.sleep(max(self.arrival - time.perf_counter(), 0))


def slow_network(rate):
    """Delays the pooling of slabs, which is all but a few megabytes of the traffic of two blocks."""
    start_completing, free_at = transfer.start_completing, 0.0

    def start_slowly(comm, slab, counts):
        nonlocal free_at
        received = (len(slab) - counts[comm.rank]) * slab.shape[1] * slab.itemsize
        free_at = max(free_at, time.perf_counter()) + received / rate
        return LateRequest(start_completing(comm, slab, counts), free_at)

    transfer.start_completing = start_slowly


def slow_disk(rate):
    """Delays reading vectors, writing the result, and reading it back."""
    read, checksum, owed = access.StoredFile.read, output.checksum, 0.0

    def delay(array):
        nonlocal owed  # a sleep that lasts too long shortens the next
        owed += array.nbytes / rate
        start = time.perf_counter()
        time.sleep(max(owed, 0))
        owed -= time.perf_counter() - start

    def read_slowly(file, dataset, rows):
        values = read(file, dataset, rows)
        if dataset.endswith("/vectors"):
            delay(values)
        return values

    def checksum_slowly(array):  # it follows each write, and each read of the result
        delay(array)
        return checksum(array)

    access.StoredFile.read, output.checksum = read_slowly, checksum_slowly


if __name__ == "__main__":
    slow_network(float(sys.argv[1]))
    slow_disk(float(sys.argv[2]))
    sys.exit(main(sys.argv[3:]))
