"""Runs one command, and makes something happen to one rank in the middle of it.

Usage: mpirun -n RANKS python -m tests.support.saboteur RANK ACTION MOMENT COUNT ARGUMENT...

The action comes at the COUNT-th MOMENT. That is the start of a phase, or "call": any function call, those
inside h5py included. The last line of rank RANK tells how many moments and units of work it saw.
"""

import os
import resource
import signal
import sys
import time
from pathlib import Path

from mpi4py import MPI

from cdenprop_mpi.cli.main import main
from cdenprop_mpi.formats.hdf5.output import ResultFile
from cdenprop_mpi.parallel.meter import Meter
from cdenprop_mpi.workflows import run
from tests.support.tunings import tuned


class Saboteur:
    def __init__(self, action, count, pids):
        self.action, self.count, self.pids = getattr(self, action), count, pids
        self.moments = self.units = 0

    def moment(self, *_):
        self.moments += 1
        if self.moments == self.count:
            self.action()

    def watch(self, moment):
        phase, commit, plan = Meter.phase, ResultFile.commit, run.writing_options

        def watched_phase(meter, name):
            if name == moment:
                self.moment()
            return phase(meter, name)

        def watched_commit(file, regions):
            commit(file, regions)
            self.units += 1

        def watched_plan(*arguments):
            if moment == "plan":
                self.moment()
            elif moment == "call":
                sys.setprofile(self.moment)
            return plan(*arguments)

        Meter.phase, ResultFile.commit, run.writing_options = watched_phase, watched_commit, watched_plan

    def report(self):
        sys.setprofile(None)
        os.write(1, f"\nsaw {self.moments} {self.units}\n".encode())

    def fail(self):
        raise RuntimeError("injected")

    def exhaust_memory(self):
        raise MemoryError

    def die(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def kill_all(self):
        self.report()
        for pid in sorted(self.pids, key=lambda pid: pid == os.getpid()):
            os.kill(pid, signal.SIGKILL)

    def terminate(self):
        os.kill(os.getpid(), signal.SIGTERM)

    def signal_launcher(self):
        os.kill(os.getppid(), signal.SIGUSR1)
        time.sleep(1)

    def limit_files(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    def pause(self):
        Path(os.environ["PAUSE_FILE"]).touch()
        while Path(os.environ["PAUSE_FILE"]).exists():
            time.sleep(0.02)


if __name__ == "__main__":
    rank, action, moment, count, *arguments = sys.argv[1:]
    saboteur = Saboteur(action, int(count), MPI.COMM_WORLD.allgather(os.getpid()))
    if is_chosen := MPI.COMM_WORLD.rank == int(rank):
        saboteur.watch(moment)
    with tuned(os.environ.get("SABOTEUR_TUNING", "many-units")):
        status = main(arguments)
    if is_chosen:
        saboteur.report()
    sys.exit(status)
