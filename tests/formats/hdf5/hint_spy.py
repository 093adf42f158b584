"""Runs a command, and prints the hints that MPI gets for the new file and that HDF5 holds for writing it."""

import json
import sys
from types import SimpleNamespace
from unittest.mock import patch

if __name__ == "__main__":
    from mpi4py import MPI

    from cdenprop_mpi.cli.main import main
    from cdenprop_mpi.formats.hdf5 import writers

    seen, mpi_open, hdf5_open = {}, MPI.File.Open, writers.open_file

    def creating(comm, path, mode, info):
        seen["creating"] = dict(info.items())
        return mpi_open(comm, path, mode, info)

    def opening(*arguments, **options):
        file = hdf5_open(*arguments, **options)
        seen["writing"] = dict(file.id.get_access_plist().get_fapl_mpio()[1].items())
        return file

    with (
        patch.object(MPI, "File", SimpleNamespace(Open=creating)),
        patch.object(writers, "open_file", opening),
    ):
        status = main(sys.argv[1:])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(seen))
    sys.exit(status)
