"""Whatever goes wrong on one rank or on the disk, all ranks end with one message, and nothing is lost."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest

from cdenprop_mpi.parallel.meter import Phase
from tests.support.compare import assert_result
from tests.support.launch import PROGRAM, assert_succeeded, error_message, mpirun, run
from tests.support.reference import Reference
from tests.support.sabotage import WRITERS, sabotaged

EARLIER = "an earlier result"

NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
int flock(int file, int operation) { errno = ENOLCK; return -1; }
static int control(const char *name, int file, int command, void *argument) {
    if (command == F_SETLK || command == F_SETLKW) { errno = ENOLCK; return -1; }
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, name))(file, command, argument);
}
int our_fcntl(int, int, void *) __asm__("fcntl");
int our_fcntl(int file, int command, void *argument) { return control("fcntl", file, command, argument); }
int our_fcntl64(int, int, void *) __asm__("fcntl64");
int our_fcntl64(int file, int command, void *argument) { return control("fcntl64", file, command, argument); }
"""


def messages(process):
    return [line for line in process.stderr.splitlines() if line.startswith("cdenprop-mpi: error:")]


@pytest.fixture
def overwriting(input_file, output):
    """The arguments of a run that would replace an earlier result, which must outlive its failure."""
    output.write_text(EARLIER)
    yield ["run", input_file, "-o", output, "--overwrite"]
    assert output.read_text() == EARLIER


@pytest.mark.parametrize("phase", get_args(Phase))
def test_fault_on_another_rank_in_each_phase(phase, overwriting):
    process = sabotaged("fail", phase, 1 if phase == "plan" else 7, overwriting)
    assert process.returncode == 1
    assert messages(process) == ["cdenprop-mpi: error: rank 1: RuntimeError: injected"]
    assert "Traceback" not in process.stderr


def test_debug_shows_where_the_other_rank_failed(overwriting):
    process = sabotaged("exhaust_memory", "product", 3, [*overwriting, "--debug", "--writer", "single"])
    assert process.returncode == 1
    assert "in exhaust_memory" in process.stderr
    [message] = messages(process)
    assert "rank 1: out of memory" in message


@pytest.mark.parametrize("writer", WRITERS)
def test_killed_rank_ends_the_others(writer, overwriting):
    assert sabotaged("die", "write", 9, [*overwriting, "--writer", writer]).returncode not in (0, 2, 75)


@pytest.mark.parametrize(("moment", "count"), [("plan", 1), ("write", 9)])
@pytest.mark.parametrize("writer", WRITERS)
def test_disk_that_takes_no_more(moment, count, writer, overwriting, output):
    process = sabotaged("limit_files", moment, count, [*overwriting, "--writer", writer], rank=0)
    assert f"{output}: cannot write it" in error_message(process)
    assert "MPI_ABORT" not in process.stderr.upper()


@pytest.mark.parametrize(("mount", "cause"), [("size=16k", "the disk has"), ("ro", "read-only")])
def test_full_or_read_only_disk_is_caught_before_the_work(mount, cause, input_file, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    script = f'mount -t tmpfs -o {mount} none "$0" && exec "$@"'
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, disk]
    if not shutil.which("unshare") or run([*private, "true"]).returncode:
        pytest.skip("this user cannot mount a file system of their own")
    process = mpirun(2, [*PROGRAM, "run", input_file, "-o", disk / "result.h5"], within=private)
    assert cause in error_message(process)
    assert "%" not in process.stdout


def test_missing_folder(input_file, tmp_path):
    process = mpirun(2, [*PROGRAM, "run", input_file, "-o", tmp_path / "absent" / "result.h5"])
    assert "absent does not exist" in error_message(process)


def test_output_that_is_the_input_by_another_name(input_file, output):
    before = input_file.read_bytes()
    output.symlink_to(input_file)
    process = mpirun(2, [*PROGRAM, "run", input_file, "-o", output, "--overwrite"])
    assert "the output is the input" in error_message(process)
    assert input_file.read_bytes() == before


def test_second_job_on_one_output_is_refused(problem, input_file, output, tmp_path):
    arguments, pause = ["run", input_file, "-o", output], tmp_path / "paused"
    with ThreadPoolExecutor() as pool:
        first = pool.submit(
            sabotaged, "pause", "write", 9, arguments, ranks=2, env={"PAUSE_FILE": str(pause)}
        )
        while not (pause.exists() or first.done()):
            time.sleep(0.02)
        others = [mpirun(2, [*PROGRAM, *arguments, flag]) for flag in ("--overwrite", "--resume")]
        pause.unlink()
    assert all("is writing it" in error_message(other) for other in others)
    assert_succeeded(first.result())
    assert_result(output, Reference(problem).default_run())


def test_file_system_without_locks(problem, input_file, output, tmp_path):
    source, library = tmp_path / "no_locks.c", tmp_path / "no_locks.so"
    source.write_text(NO_LOCKS)
    assert_succeeded(run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"]))
    without_locks = ["env", f"LD_PRELOAD={library}"]
    assert run([*without_locks, "flock", source, "true"]).returncode
    for writer in WRITERS:
        arguments = ["run", input_file, "-o", output, "--overwrite", "--writer", writer]
        process = mpirun(3, [*without_locks, *PROGRAM, *arguments])
        if process.returncode and writer == "parallel":
            assert "--writer single" in error_message(process)
        else:
            assert_succeeded(process)
        assert_result(output, Reference(problem).default_run())
