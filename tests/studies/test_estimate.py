"""The command ``estimate``, against the counts of real runs."""

import json
from sys import executable

import h5py
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.formats.hdf5.access import StoredFile
from cdenprop_mpi.studies.synthetic import scattering_workload, with_scattering_states
from tests.support.commands import succeed
from tests.support.launch import ROOT, assert_succeeded, mpirun
from tests.support.sabotage import in_one_launch

ONLY_MOMENTS = ["--no-dyson", "--no-target-moments"]
SELECTIONS = {
    "two-blocks": ["--operators", "x", *ONLY_MOMENTS],
    "some-states": ["--operators", "x", "--bra", "singlet.A1:0:200", "--ket", "singlet.B1", *ONLY_MOMENTS],
    "one-state": ["--operators", "x", "--bra", "singlet.A1:0", "--ket", "singlet.B1", *ONLY_MOMENTS],
}


@pytest.fixture
def estimate():
    return lambda *arguments: json.loads(succeed("estimate", *arguments, "--gflops", 10, "--json").stdout)


def counts_of(path):
    with h5py.File(path) as file:
        return {name: values[:] for name, values in file["run/counts"].items()}


def test_block_vectors_are_never_read(estimate, synthetic, monkeypatch):
    source, datasets, read = synthetic(300), set(), StoredFile.read

    def recording(self, dataset, rows):
        datasets.add(dataset)
        return read(self, dataset, rows)

    monkeypatch.setattr(StoredFile, "read", recording)
    assert estimate(source)["flops"] > 0
    assert any(name.startswith("blocks/") for name in datasets)  # the CSFs do come this way
    assert not [name for name in datasets if name.startswith("blocks/") and name.endswith("/vectors")]


def test_work_and_traffic_match_a_run_on_four_ranks(estimate, synthetic, tmp_path):
    source = synthetic("1k")
    jobs = [
        ["default", ["run", str(source), "-o", str(tmp_path / f"{name}.h5"), *flags]]
        for name, flags in SELECTIONS.items()
    ]
    (tmp_path / "jobs.json").write_text(json.dumps(jobs))
    assert_succeeded(mpirun(4, [executable, "-m", "tests.support.driver", tmp_path / "jobs.json"], cwd=ROOT))
    for name, flags in SELECTIONS.items():
        counts, found = counts_of(tmp_path / f"{name}.h5"), estimate(source, "--ranks", 4, *flags)
        assert found["output_bytes"] == counts["bytes_written"].sum(), name
        assert found["bytes_read"] == pytest.approx(counts["bytes_read"].mean(), rel=0.02), name
        # The estimate adds the low-rank part of Mu, which a run does not count.
        assert found["flops"] == pytest.approx(counts["flops"].sum(), rel=0.1), name
        if name != "one-state":
            # A run also counts the pooling of Mu, which matters only at this small size.
            assert 0.7 < found["bytes_received"] / counts["bytes_received"].mean() <= 1, name


def test_output_of_a_default_run_is_exact(estimate, input_file, output):
    succeed("run", input_file, "-o", output)
    found = estimate(input_file)
    assert found["output_bytes"] == counts_of(output)["bytes_written"].sum()
    assert found["bytes_received"] == 0


def test_synthetic_workload_needs_no_file(estimate, synthetic):
    flags = ("--ranks", 6, "--no-target-moments")  # a file sorts the target sets, which swaps bras and kets
    assert estimate("--synth", "tiny", *flags) == estimate(synthetic("tiny"), *flags)


def test_json_and_table_agree(estimate):
    flags = ("--synth", "tiny", "--ranks", 6, "--threads", 2, "--bandwidth", 3)
    found, text = estimate(*flags), succeed("estimate", *flags, "--gflops", 10).stdout
    assert (found["ranks"], found["threads"], found["grid"], found["fits"]) == (6, 2, [3, 2], True)
    assert found["assumed"] == {
        "gflops": 10,
        "bandwidth": 3,
        "ranks_per_node": 6,
        "network": 25,
        "file_system": 50,
        "step_ns": 3,
    }
    for phrase in ("6 x 2", "3 x 2", f"{found['seconds']:.1f} s", "projection, at 10 Gflop/s"):
        assert phrase in text


def test_each_rate_of_the_machine_slows_its_own_part(estimate):
    flags = ("--synth", "1k", "--ranks", 8, "--ranks-per-node", 2, *SELECTIONS["two-blocks"])
    usual = estimate(*flags)
    assert usual["seconds"] == pytest.approx(sum(usual["seconds_by_part"].values()))
    slow_files = estimate(*flags, "--file-system", 0.001)["seconds_by_part"]
    moved = 8 * usual["bytes_read"] + 2 * usual["output_bytes"]  # it is read back
    assert slow_files["files"] == pytest.approx(moved / 1e6)
    # A node is one row of the 4 x 2 grid, so its two ranks get all the other rows' kets from afar.
    slow_network = estimate(*flags, "--network", 0.001)["seconds_by_part"]
    assert slow_network["network"] > 0.7 * 2 * usual["bytes_received"] / 1e6
    slow_core = estimate(*flags, "--step-ns", 6)["seconds_by_part"]
    assert slow_core["slater"] == pytest.approx(2 * usual["seconds_by_part"]["slater"])
    assert estimate(*flags, "--precision", "single")["output_bytes"] == usual["output_bytes"] / 2


def test_shared_memory_counts_once_a_node(estimate):
    found = estimate("--synth", "1k", "--ranks", 4, *SELECTIONS["two-blocks"])
    private = found["peak_memory"] - found["shared_memory"]
    assert found["node_memory"] == pytest.approx(4 * private + found["shared_memory"])


def test_state_groups_match_a_run_on_four_ranks(estimate, tmp_path):
    source, bra, ket = tmp_path / "groups.h5", "scattering.singlet.A1", "scattering.singlet.B1"
    cd.save_problem(with_scattering_states(scattering_workload(200), 300), source)
    selections = {
        "moments": ["--operators", "x", "--bra", bra, "--ket", ket, *ONLY_MOMENTS],
        "dyson": ["--dyson", bra, "--no-moments", "--no-target-moments"],
    }
    jobs = [["default", ["run", source, "-o", tmp_path / name, *flags]] for name, flags in selections.items()]
    assert_succeeded(in_one_launch(4, jobs, tmp_path))
    for name, flags in selections.items():
        counts, found = counts_of(tmp_path / name), estimate(source, "--ranks", 4, *flags)
        assert found["flops"] == pytest.approx(counts["flops"].sum(), rel=0.1), name
        for count in ("bytes_read", "bytes_received"):
            assert found[count] == pytest.approx(counts[count].mean(), rel=0.1), (name, count)


def test_cap_that_is_too_low_is_reported(estimate):
    flags = ("--synth", "tiny", "--memory", "10MB")
    assert not estimate(*flags)["fits"]
    assert "does not fit in 10 MB" in succeed("estimate", *flags, "--gflops", 10).stdout
