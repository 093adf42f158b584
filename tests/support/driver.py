"""Runs many commands in one launch, because starting the ranks takes longer than a small problem.

Usage: mpirun -n RANKS python -m tests.support.driver JOBS.json. A job is [tuning, command-line arguments].
"""

import json
import sys
from pathlib import Path

from cdenprop_mpi.cli.main import main
from tests.support.tunings import tuned

if __name__ == "__main__":
    for tuning, arguments in json.loads(Path(sys.argv[1]).read_text()):
        with tuned(tuning):
            if status := main([*arguments, "--debug"]):
                sys.exit(status)
