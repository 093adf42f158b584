"""The command ``synth``."""

import json
from functools import cache
from sys import executable

import h5py
import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.physics.configurations import spin_functions
from cdenprop_mpi.studies import synthetic as workloads
from cdenprop_mpi.studies.sizes import NAMED_SIZES, SMALLEST
from tests.support.commands import refused, succeed
from tests.support.compare import assert_close, assert_result
from tests.support.launch import ROOT, assert_succeeded, mpirun
from tests.support.reference import Reference, moments


def content(path):
    """Every dataset and attribute of a file."""
    found = {}

    def visit(name, item):
        found.update({(name, key): np.asarray(value).tolist() for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()].tolist()

    with h5py.File(path) as file:
        visit("/", file)
        file.visititems(visit)
    return found


@pytest.mark.parametrize("size", [SMALLEST, 300])
def test_vectors_are_dense_and_orthonormal(size, synthetic):
    problem = cd.load_problem(synthetic(size))
    assert [len(block.energies) for block in problem.blocks.values()] == [
        block.basis_size for block in problem.blocks.values()
    ]
    for states in [*problem.blocks.values(), *problem.targets.values()]:
        vectors = states.vectors[:]
        assert_close(vectors @ vectors.T, np.eye(len(vectors)))
        assert np.abs(vectors).min() > 1e-5


def test_ranks_and_writers_give_the_same_file(synthetic, tmp_path):
    writers = ["single", "parallel"] if h5py.get_config().mpi else ["single"]
    jobs = [
        [tuning, ["synth", "24", "-o", str(tmp_path / f"{tuning}-{writer}.h5"), "--writer", writer]]
        for tuning in ("default", "mixed-tiny")
        for writer in writers
    ]
    (tmp_path / "jobs.json").write_text(json.dumps(jobs))
    assert_succeeded(mpirun(3, [executable, "-m", "tests.support.driver", tmp_path / "jobs.json"], cwd=ROOT))
    expected = content(synthetic(24))
    for _, arguments in jobs:
        assert content(arguments[3]) == expected, arguments


def test_seed_decides_the_random_numbers_alone(synthetic):
    first, again, other = (
        content(synthetic("tiny", "--seed", seed, name=f"{k}.h5")) for k, seed in enumerate((5, 5, 6))
    )
    assert first == again
    assert first.keys() == other.keys()
    for name in ("operators/x", "blocks/singlet.A1/vectors", "targets/doublet.B1/vectors"):
        assert first[name] != other[name]
    assert first["blocks/singlet.A1/csfs/alpha"] == other["blocks/singlet.A1/csfs/alpha"]


@pytest.mark.parametrize("name", NAMED_SIZES)
def test_named_size_is_met(name, monkeypatch):
    """Building the largest CSF lists takes seconds, so they are only counted."""

    @cache
    def functions(open_shells, multiplicity):
        return len(spin_functions(open_shells, multiplicity)[1]) if open_shells >= multiplicity - 1 else 0

    def counted(configurations, orbitals, irreps, irrep, multiplicity):
        single = configurations == 1
        shells = single[np.bitwise_xor.reduce(single * irreps[orbitals], axis=1) == irrep].sum(axis=1)
        counts = zip(*np.unique(shells, return_counts=True), strict=True)
        return range(sum(count * functions(int(each), multiplicity) for each, count in counts))

    monkeypatch.setattr(workloads, "csfs_of", counted)
    monkeypatch.setattr(workloads, "occupations", cache(workloads.occupations))
    blocks = workloads.scattering_workload(NAMED_SIZES[name]).blocks
    assert list(blocks) == ["singlet.A1", "singlet.B1"]
    for block in blocks.values():
        n = len(block.continuum) + len(block.csfs)
        assert block.vectors.shape == (n, n)
        assert n == pytest.approx(NAMED_SIZES[name], rel=0.05 if n > 500 else 0.15)


def test_moments_of_tiny_equal_the_reference(synthetic, output):
    source = synthetic("tiny")
    succeed("run", source, "-o", output, "--no-dyson", "--no-target-moments")
    problem = cd.load_problem(source)
    states = Reference(problem).states
    pairs = [("x", "singlet.A1", "singlet.B1"), *(("z", name, name) for name in states)]
    expected = {
        f"moments/{op}/{bra}/{ket}": moments(problem.operators[op].matrix, states[bra], states[ket])
        for op, bra, ket in pairs
    }
    assert_result(output, expected)


@pytest.mark.parametrize("size", ["huge", "19", "2000001", "1e3"])
def test_unknown_size_is_refused(size, output):
    assert "tiny, 1k" in refused("synth", size, "-o", output)


def test_existing_file_is_kept(output):
    output.write_text("precious")
    assert "--overwrite" in refused("synth", "tiny", "-o", output)
    assert output.read_text() == "precious"
