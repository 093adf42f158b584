"""python -m benchmarks.watch FOLDER COMMAND...: run one rank, and record the peak of its private memory.

Linux keeps only the peak of all resident pages, shared ones included, so this samples the anonymous ones.
"""

import subprocess
import sys
import time
from pathlib import Path

from cdenprop_mpi.parallel.launch import detect_launch


def private_bytes(pid):
    _, found, rest = Path(f"/proc/{pid}/status").read_text().partition("RssAnon:")
    return 1024 * int(rest.split()[0]) if found else 0


if __name__ == "__main__":
    folder, *command = sys.argv[1:]
    peak = 0
    with subprocess.Popen(command, close_fds=False) as process:  # MPICH's launcher speaks through one
        while process.poll() is None:
            peak = max(peak, private_bytes(process.pid))
            time.sleep(0.005)
    Path(folder, f"private-{detect_launch().rank}").write_text(str(peak))
    sys.exit(process.returncode)
