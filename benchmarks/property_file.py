"""Writing a result as UKRmol+'s property file, under mpirun: counting, formatting and writing its lines."""

import json
import sys
import time
from pathlib import Path

from mpi4py import MPI

from cdenprop_mpi.formats.hdf5.input import read_problem
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.ukrmol.inputs.decks import read_tasks
from cdenprop_mpi.formats.ukrmol.outputs.moment_file import MomentFile
from cdenprop_mpi.formats.ukrmol.run_directory.source import Symmetry
from cdenprop_mpi.parallel.team import teamwork


def main(source, result, output):
    problem = read_problem(source)
    [task] = read_tasks("&deninp lucsf = 1, 2, lucivec = 3, 3, nciset = 1, 2, isw = 1 /", "deck")
    sides = [
        Symmetry(name, block.irrep, block.multiplicity, 0, tuple(block.energies), (), (), ())
        for name, block in reversed(problem.blocks.items())
    ]
    with teamwork(MPI.COMM_WORLD) as team, Result(result) as moments:
        team.sync()
        start = time.perf_counter()
        MomentFile(team, task, sides, problem, moments).write(output)
        seconds = time.perf_counter() - start
        if team.rank == 0:
            with output.open() as file:
                print(json.dumps({"lines": int(file.readline()[31:40]), "seconds": seconds}))
            output.unlink()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
