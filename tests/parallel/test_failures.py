"""A failure ends every rank with status 2 and one message, and leaves no result behind."""

import h5py
import pytest

from tests.support.damage import damage
from tests.support.launch import PROGRAM, error_message, mpirun, run

# Each rank reports its own status. The shell then succeeds, so that the launcher ends no rank early.
REPORT_STATUS = ["sh", "-c", '"$@"; echo "status $?"', "sh"]


@pytest.mark.parametrize(
    ("name", "writer"), [("vector-length", "auto"), ("vector-nan", "parallel"), ("vector-nan", "single")]
)
def test_damaged_input_ends_every_rank(name, writer, input_file, output):
    if writer == "parallel" and not h5py.get_config().mpi:
        pytest.skip("this h5py was built without MPI")
    item = damage(input_file, name)
    process = mpirun(3, [*REPORT_STATUS, *PROGRAM, "run", input_file, "-o", output, "--writer", writer])
    assert [line for line in process.stdout.splitlines() if line.startswith("status")] == ["status 2"] * 3
    assert "Traceback" not in process.stderr
    [message] = [line for line in process.stderr.splitlines() if "error" in line]
    assert message.startswith("cdenprop-mpi: error:")
    assert input_file.name in message
    assert item in message
    assert list(output.parent.iterdir()) == [input_file]


def test_existing_output_is_refused(input_file, output):
    output.write_text("precious")
    assert "--overwrite" in error_message(mpirun(2, [*PROGRAM, "run", input_file, "-o", output]))
    assert output.read_text() == "precious"


def test_unknown_option_is_reported_once(input_file, output):
    assert "--colour" in error_message(mpirun(2, [*PROGRAM, "run", input_file, "-o", output, "--colour"]))


def test_launcher_of_another_mpi_library_is_explained(input_file, output):
    """The launcher's variables announce two ranks, while the MPI library sees one."""
    process = run([*PROGRAM, "run", input_file, "-o", output], env={"PMI_SIZE": "2", "PMI_RANK": "0"})
    assert "launcher" in error_message(process)
    assert not output.exists()
