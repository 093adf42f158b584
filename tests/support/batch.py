"""Many commands in one launch, each of which may fail.

As a program: mpirun -n RANKS python -m tests.support.batch JOBS.json
"""

import json
import sys
from pathlib import Path
from subprocess import CompletedProcess

from cdenprop_mpi.parallel.launch import detect_launch
from tests.support import launch
from tests.support.commands import call
from tests.support.tunings import tuned


def run_batch(ranks, jobs, scratch):
    """A ``CompletedProcess`` for each of the ``jobs``, which maps names to (folder, tuning, arguments).

    It has the output of all ranks, and the status on which they must agree.
    """
    (path := scratch / "jobs.json").write_text(json.dumps(list(jobs.values()), default=str))
    process = launch.mpirun(ranks, [sys.executable, "-m", __name__, path], cwd=launch.ROOT, timeout=240)
    launch.assert_succeeded(process)
    by_rank = [json.loads(path.with_suffix(f".{rank}").read_text()) for rank in range(ranks)]
    processes = {}
    for name, *outcomes in zip(jobs, *by_rank, strict=True):
        statuses, stdout, stderr = zip(*outcomes, strict=True)
        assert len(set(statuses)) == 1, (name, outcomes)
        processes[name] = CompletedProcess(jobs[name], statuses[0], "".join(stdout), "".join(stderr))
    return processes


def _main(path):
    outcomes = []
    for folder, tuning, arguments in json.loads(path.read_text()):
        with tuned(tuning):
            process = call(folder, *arguments)
        outcomes.append((process.returncode, process.stdout, process.stderr))
    found = detect_launch()
    path.with_suffix(f".{found.rank if found else 0}").write_text(json.dumps(outcomes))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
