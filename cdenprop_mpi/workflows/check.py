"""The costly tests of an input: those that a run takes on trust."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.engine.assembly import tiles
from cdenprop_mpi.engine.execute import execute
from cdenprop_mpi.engine.plan import plan_jobs
from cdenprop_mpi.engine.vectors import VectorReader
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.errors import fault
from cdenprop_mpi.model.outputs import Output, Sink
from cdenprop_mpi.model.problem import Operator, Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import block_basis, target_basis
from cdenprop_mpi.model.validation import electron_count
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.channels import channels_of, common_orbitals
from cdenprop_mpi.physics.csf_checks import matrix_of, spin_impurities


class Finding(NamedTuple):
    """The largest ``deviation`` of one test, which should be rounding, and where it is."""

    deviation: float
    item: str
    test: str
    where: str = ""


def check(team: Team, problem: Problem, tolerance: float) -> list[Finding]:
    """Collective. Every test's finding, or an ``InputError`` for the first that exceeds the tolerance."""
    findings = []
    for finding in _examine(team, problem):
        if not finding.deviation <= tolerance:
            cause = f"it fails the test for {finding.test} by {finding.deviation:.2g}, at {finding.where}"
            raise fault(problem.source, finding.item, cause)
        findings.append(finding)
    team.sync()
    return findings


def _examine(team: Team, problem: Problem) -> Iterator[Finding]:
    """Collective. Each test relies on those before it, so stop at the first that fails."""
    workspace = Workspace(team, problem)
    workspace.load(problem.eigenstates)
    for basis in problem.eigenstates:
        yield from (max(found) for found in zip(*team.allgather(_csfs(workspace, basis)), strict=True))
    for name in problem.targets:
        yield _vectors(team, problem, target_basis(name), Selection(targets=[name], bra=(), dyson=()))
    for name in problem.blocks:
        yield max(team.allgather(_basis(workspace, block_basis(name))))
        yield _vectors(
            team, problem, block_basis(name), Selection(targets=(), bra=[name], ket=[name], dyson=())
        )
    for name, group in problem.states.items():
        for _ in workspace.vectors.coefficients(name, team.share(range(len(group.energies)))):
            pass  # reading them checks them


def _largest(values: Floats) -> tuple[float, tuple[int, ...]]:
    if not values.size:
        return 0.0, (0,) * values.ndim
    where = tuple(map(int, np.unravel_index(np.abs(values).argmax(), values.shape)))
    return float(abs(values[where])), where


def _csfs(workspace: Workspace, basis: str) -> tuple[Finding, Finding]:
    expansion, own = workspace.expansion(basis), workspace.own_csfs(basis)
    matrix = matrix_of(expansion)
    orthonormal = Finding(0.0, f"{basis}/csfs", "orthonormal CSFs")
    pure = orthonormal._replace(test="pure spin")
    if own:
        errors = (
            matrix[own.start : own.stop] @ matrix.T - eye_array(len(own), len(expansion), k=own.start)
        ).tocoo()
        if errors.nnz:
            size, (k,) = _largest(errors.data)
            orthonormal = orthonormal._replace(
                deviation=size, where=f"CSFs {own[errors.row[k]]} and {errors.col[k]}"
            )
        impurities = [
            spin_impurities(tile) for tile in tiles(expansion, own, 16 * tuning.TILE_TERMS) if len(tile)
        ]
        size, (k,) = _largest(np.concatenate(impurities))
        pure = pure._replace(deviation=size, where=f"CSF {own[k]}")
    return orthonormal, pure


def _basis(workspace: Workspace, basis: str) -> Finding:
    """Continuum functions against the L2 CSFs that occupy their orbitals, and against those of other sets."""
    findings = [Finding(0.0, basis, "orthonormal basis")]
    own, channels = workspace.own_csfs(basis), channels_of(workspace.problem, basis)
    tile = workspace.expansion(basis).tile(own)
    for name, each in channels.items():
        present = np.isin(np.arange(len(each.orbitals) * each.states), each.cells).reshape(-1, each.states)
        ionization, occupied = workspace.ionization(basis, name)
        both = np.isin(each.orbitals, occupied)
        overlaps = ionization.overlaps(tile, each.orbitals[both], workspace.channel_vectors(name))
        size, (csf, m, i) = _largest(overlaps.reshape(len(own), both.sum(), each.states) * present[both])
        if size:
            where = f"CSF {own[csf]} and {name}:{i} with orbital {each.orbitals[both][m]}"
            findings.append(findings[0]._replace(deviation=size, where=where))
        for other, theirs in channels.items():
            between = workspace.target_overlaps(name, range(each.states), other) if other < name else None
            if between is not None:
                also = np.isin(np.arange(len(theirs.orbitals) * theirs.states), theirs.cells).reshape(
                    -1, theirs.states
                )
                here, there = common_orbitals(each, theirs)
                size, (i, j) = _largest(between * (present[here].T @ also[there]))
                findings.append(findings[0]._replace(deviation=size, where=f"{name}:{i} and {other}:{j}"))
    return max(findings)


class _Deviation(Sink):
    """Keeps the element that is farthest from the unit matrix."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding

    def write(self, output: Output, tile: AnyArray, rows: range, columns: range) -> None:
        size, (i, j) = _largest(tile - np.eye(len(rows), len(columns), rows.start - columns.start))
        if size > self.finding.deviation:
            self.finding = self.finding._replace(deviation=size, where=f"states {rows[i]} and {columns[j]}")


def _vectors(team: Team, problem: Problem, basis: str, selection: Selection) -> Finding:
    """The overlaps of states are their moments of the operator 1 / (number of electrons)."""
    sink, states = (
        _Deviation(Finding(0.0, f"{basis}/vectors", "orthonormal vectors")),
        problem.eigenstates[basis],
    )
    if len(states.csfs):
        electrons = electron_count(states.csfs)
    else:
        electrons = 1 + max(
            (electron_count(each.csfs) for each in problem.targets.values() if len(each.csfs)), default=0
        )
    if electrons:
        problem = replace(
            problem, operators={"1": Operator(matrix=np.eye(problem.orbital_count) / electrons, irrep=0)}
        )
        for _ in execute(team, problem, plan_jobs(problem, selection), sink):
            pass
    else:  # there is one function at most, so its norm is all
        for _ in VectorReader(team, problem).eigenvectors(basis, team.share(range(len(states.energies)))):
            pass
    return max(team.allgather(sink.finding))
