"""Blocks on groups of ranks against LAPACK on one; the plan for them; and the shifts against brute force."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.inner.block_plan import Means, block_cost, plan_rounds
from cdenprop_mpi.inner.build import lay_groundwork
from cdenprop_mpi.inner.progress import Progress
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.shifts import Shifts
from cdenprop_mpi.parallel import scalapack
from cdenprop_mpi.parallel.team import Team
from tests.support.compare import assert_close
from tests.support.launch import assert_succeeded, mpirun
from tests.support.models import WATER, changed, write_model

MODEL = changed(
    WATER,
    orbitals={"frozen": [2, 0, 0, 0], "active": [2, 1, 1, 0], "virtual": [1, 0, 1, 0]},
    target={"states": {"doublet": [2, 1, 1, 0]}},
    scattering={"multiplicities": [1, 3], "irreps": [0, 2]},
)


def hamiltonian_of(energies, vectors):
    return vectors.T * energies @ vectors


@pytest.fixture(scope="module")
def dense():
    return cd.prepare(MODEL)


@pytest.mark.parametrize("ranks", [1, 2, 3, *(pytest.param(n, marks=pytest.mark.large) for n in (4, 6))])
def test_groups_of_ranks_agree_with_one(tmp_path, dense, ranks):
    if ranks > 1 and scalapack.load() is None:
        pytest.skip("there is no ScaLAPACK")
    model, writers = str(write_model(tmp_path, MODEL)), {"divided": "auto", "divided-pairs": "single"}
    jobs = [
        [tuning, ["prepare", model, "-o", str(tmp_path / f"{tuning}.h5"), "--writer", writer]]
        for tuning, writer in writers.items()
    ]
    (tmp_path / "jobs.json").write_text(json.dumps(jobs))
    process = mpirun(ranks, [sys.executable, "-m", "tests.support.driver", tmp_path / "jobs.json"])
    assert_succeeded(process)
    assert (f"on {ranks} ranks with ScaLAPACK" in process.stdout) == (ranks > 1)
    for tuning in writers:
        found = cd.load_problem(tmp_path / f"{tuning}.h5")
        assert set(found.blocks) == set(dense.blocks)
        for name, block in dense.blocks.items():
            assert_close(found.blocks[name].energies, block.energies, 1e-8)
            assert_close(found.blocks[name].vectors[:], block.vectors, 1e-5)


def plan(sizes, ranks, free, has_scalapack=True):
    means = Means(ranks=ranks, threads=1, free=free, has_scalapack=has_scalapack)
    rounds = plan_rounds(dict(zip("abcd", sizes, strict=False)), means, "model")
    return [[(cost.ranks, cost.solver) for cost in each.values()] for each in rounds]


def test_blocks_run_side_by_side_as_far_as_memory_allows():
    assert plan([9000] * 3, 2, 3e9) == [[(1, "dsyevd")] * 2, [(2, "pdsyevd")]]
    assert plan([9000] * 2, 8, 3e9) == [[(4, "pdsyevd")] * 2]
    assert plan([9000] * 2, 8, 0.5e9) == [[(8, "pdsyevd")]] * 2
    assert plan([300] * 2, 8, 3e9) == [[(1, "dsyevd")] * 2]
    assert plan([28_000], 1, 15e9) == [[(1, "dsyevr")]]


def test_a_workspace_that_32_bits_cannot_count_is_avoided():
    assert plan([40_000], 1, 1e12) == [[(1, "dsyevr")]]
    with pytest.raises(cd.InputError, match="more than ScaLAPACK can count; start more ranks"):
        plan([50_000], 2, 1e12)


def test_a_block_too_large_for_one_rank_says_what_to_install():
    with pytest.raises(cd.InputError, match=r"a has 30000 basis functions.*libscalapack-openmpi-dev"):
        plan([30_000], 64, 2e9, has_scalapack=False)
    assert block_cost(30_000, 64).memory < 2e9


def test_too_little_memory_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(cd.InputError, match="integrals, and it has 1 MB"):
        cd.prepare(MODEL, tmp_path / "input.h5", memory=10**6)
    assert not list(tmp_path.iterdir())


def test_the_lean_solver_agrees(dense, monkeypatch):
    monkeypatch.setattr(Means, "cheapest", lambda _, size, ranks: block_cost(size, lean=True))
    for name, block in cd.prepare(MODEL).blocks.items():
        assert_close(block.vectors, dense.blocks[name].vectors, 1e-5)


def determinants_of(csfs):
    """Each CSF as a dictionary from (alpha, beta) to its coefficient."""
    terms = list(zip(csfs.alpha[:, 0].tolist(), csfs.beta[:, 0].tolist(), csfs.coefficients, strict=True))
    spans = zip(csfs.indptr[:-1], csfs.indptr[1:], strict=True)
    return [{(alpha, beta): value for alpha, beta, value in terms[start:stop]} for start, stop in spans]


def with_electron(target, state, p, block):
    """|i p> over the block's CSFs: a spin-orbital is added, and the part with the block's spin normalised."""
    product = {}
    for weight, csf in zip(target.vectors[state], determinants_of(target.csfs), strict=True):
        for (alpha, beta), value in csf.items():
            if block.multiplicity > target.multiplicity:
                key, passed = (alpha | 1 << p, beta), (alpha >> p).bit_count() + beta.bit_count()
            else:
                key, passed = (alpha, beta | 1 << p), (beta >> p).bit_count()
            product[key] = product.get(key, 0) + (-1) ** passed * weight * value
    csfs = determinants_of(block.csfs)
    vector = np.array([sum(value * product.get(key, 0) for key, value in csf.items()) for csf in csfs])
    return vector / np.linalg.norm(vector)


def test_shifts_move_each_target_state_with_its_virtual_electron():
    team, progress = Team(), Progress(Listener())
    groundwork = lay_groundwork(team, read_model(MODEL, Listener()), progress, None)
    problem, bases = groundwork.problem, groundwork.bases
    random = np.random.default_rng(0)
    deltas = {name: random.normal(size=len(states.energies)) for name, states in problem.targets.items()}
    targets = {
        name: replace(each, energies=each.energies + deltas[name]) for name, each in problem.targets.items()
    }
    moved = replace(problem, targets=targets, shifts=Shifts(targets=deltas, common=0.3))
    before, after = [], []
    groundwork.solve(team, list(bases.sizes), None, before.extend, progress)
    replace(groundwork, problem=moved).solve(team, list(bases.sizes), None, after.extend, progress)

    for old, new in zip(before, after, strict=True):
        block = bases.unsolved(old.name)
        of_channels = [deltas[block.target_sets[number]][state] for number, state, _ in block.continuum]
        expected = np.diag([*of_channels, *[0.3] * len(block.csfs)])
        l2, projectors = slice(block.continuum_size, None), 0
        for name, target in targets.items():
            for p in bases.bound[-2:].tolist():
                if problem.orbital_irreps[p] == target.irrep ^ block.irrep:
                    for state, delta in enumerate(deltas[name]):
                        vector = with_electron(target, state, p, block)
                        expected[l2, l2] += (delta - 0.3) * np.outer(vector, vector)
                        projectors += 1
        assert projectors
        change = hamiltonian_of(new.energies, new.vectors) - hamiltonian_of(old.energies, old.vectors)
        assert_close(change, expected, 1e-10)


GATHERED = """
import sys
from unittest.mock import patch
import numpy as np
from mpi4py import MPI
import cdenprop_mpi as cd
from tests.support.tunings import tuned

found = {}
with tuned("divided"):
    found["divided"] = cd.prepare(sys.argv[1], comm=MPI.COMM_WORLD)
    with patch("cdenprop_mpi.parallel.scalapack.load", return_value=None):
        found["without"] = cd.prepare(sys.argv[1], comm=MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank == 1:
    np.savez(sys.argv[2], **{key: each.blocks["singlet.A1"].vectors for key, each in found.items()})
"""


def test_python_gets_whole_blocks_with_and_without_the_library(tmp_path, dense):
    command = [sys.executable, "-c", GATHERED, write_model(tmp_path, MODEL), tmp_path / "found.npz"]
    assert_succeeded(mpirun(2, command))
    with np.load(tmp_path / "found.npz") as found:
        for key in ("divided", "without"):
            assert_close(found[key], dense.blocks["singlet.A1"].vectors, 1e-5)
