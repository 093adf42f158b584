"""Transition densities: the ranks' shares of ``physics/densities.py``, and their sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import isqrt

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice
from cdenprop_mpi.engine.assembly import tiles
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.plan import DensityJob
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.model.outputs import Region, Sink
from cdenprop_mpi.model.states import States, target_basis
from cdenprop_mpi.physics import densities
from cdenprop_mpi.physics.channels import channels_of, common_orbitals
from cdenprop_mpi.physics.complex_states import combine
from cdenprop_mpi.physics.sparse import transposed


@dataclass(frozen=True, eq=False)
class _Batch:
    """Some states of one side, as real columns [basis, k]."""

    basis: str
    vectors: Floats


def compute_densities(workspace: Workspace, job: DensityJob, sink: Sink) -> Iterator[float]:
    """A batch of bras against a batch of kets is one unit of work. Yields the fraction just done."""
    team = workspace.team
    [output] = job.outputs
    ledger = Ledger(sink, job.outputs)
    most_bras, most_kets = batch_lengths(workspace, job, workspace.slab_bytes)
    for bras, kets in product(ledger.row_pieces(most_bras), ledger.column_pieces(most_kets)):
        if ledger.has(bras, kets):
            continue
        bra, ket = _read(workspace, job.bra, bras), _read(workspace, job.ket, kets)
        with team.meter.phase("slater"):
            share = _share(workspace, bra, ket)
        by_states = team.add(share).transpose(2, 3, 0, 1)
        rho = combine(by_states, job.bra.is_complex, job.ket.is_complex)
        own = team.share(bras)
        sink.write(output, rho[as_slice(own, bras.start)], own, kets)
        del share, by_states, rho
        sink.commit([Region(output.path, bras, kets)])
        yield len(bras) * len(kets) / (len(job.bra) * len(job.ket))


def batch_lengths(workspace: Workspace, job: DensityJob, slab_bytes: int) -> tuple[int, int]:
    """The most bras and kets in a batch. Their densities, and each side's vectors, fit in a quarter slab."""
    problem = workspace.problem
    numbers = slab_bytes // (4 * 8)

    def fitting(side: States) -> int:
        bases = [side.basis, *map(target_basis, channels_of(problem, side.basis))]
        determinants = max(len(workspace.expansion(basis).determinants) for basis in bases)
        length = max(determinants, problem.eigenstates[side.basis].basis_size, 1)
        return min(len(side), numbers // (side.rows_per_state * length))

    pairs = numbers // (job.bra.rows_per_state * job.ket.rows_per_state * problem.orbital_count**2)
    bras = max(min(fitting(job.bra), max(isqrt(pairs), pairs // len(job.ket))), 1)
    kets = max(min(fitting(job.ket), pairs // bras), 1)
    return bras, kets


def _read(workspace: Workspace, states: States, span: range) -> _Batch:
    return _Batch(states.basis, transposed(workspace.vectors.everywhere(states, span)))


def _zeros(workspace: Workspace, bra: _Batch, ket: _Batch) -> Floats:
    orbitals = workspace.problem.orbital_count
    return np.zeros((orbitals, orbitals, bra.vectors.shape[1], ket.vectors.shape[1]))


def _share(workspace: Workspace, bra: _Batch, ket: _Batch) -> Floats:
    """This rank's share of rho[p, q, k, l]."""
    rho = _zeros(workspace, bra, ket)
    _add_continuum_continuum(workspace, bra, ket, rho)
    _add_l2_continuum(workspace, bra, ket, rho)
    if channels_of(workspace.problem, bra.basis):
        exchanged = _zeros(workspace, ket, bra)
        _add_l2_continuum(workspace, ket, bra, exchanged)
        rho += exchanged.transpose(1, 0, 3, 2)
    _add_l2_l2(workspace, bra, ket, rho)
    return rho


def _add_continuum_continuum(workspace: Workspace, bra: _Batch, ket: _Batch, rho: Floats) -> None:
    problem = workspace.problem
    for ket_set, kets in channels_of(problem, ket.basis).items():
        for bra_set, bras in channels_of(problem, bra.basis).items():
            if problem.targets[bra_set].multiplicity != problem.targets[ket_set].multiplicity:
                continue
            a_bra, a_ket = bras.grid(bra.vectors), kets.grid(ket.vectors)
            overlaps = workspace.target_overlaps(bra_set, range(bras.states), ket_set)
            if overlaps is not None and workspace.team.rank == 0:
                densities.add_continuum_electron(bras.orbitals, overlaps.T @ a_bra, kets.orbitals, a_ket, rho)
            n, m = common_orbitals(bras, kets)
            if len(n):
                own = workspace.own_determinants(target_basis(bra_set))
                determinants = workspace.expansion(target_basis(bra_set)).determinants[own]
                left, right = workspace.channel_vectors(bra_set)[own], workspace.channel_vectors(ket_set)
                index = workspace.hole_index(target_basis(bra_set), target_basis(ket_set))
                densities.add_target_electrons(determinants, left, a_bra[n], index, right, a_ket[m], rho)


def _add_l2_continuum(workspace: Workspace, bra: _Batch, ket: _Batch, rho: Floats) -> None:
    expansion, own = workspace.expansion(bra.basis), workspace.own_csfs(bra.basis)
    b = expansion.l2_part(bra.vectors)[as_slice(own)]
    for name, channels in channels_of(workspace.problem, ket.basis).items():
        ionization, orbitals = workspace.ionization(bra.basis, name)
        targets, a = workspace.channel_vectors(name), channels.grid(ket.vectors)
        virtuals = np.flatnonzero(np.isin(channels.orbitals, expansion.orbitals))
        index = workspace.hole_index(bra.basis, target_basis(name)) if len(virtuals) else None

        dyson = np.zeros((len(orbitals) * channels.states, b.shape[1]))
        first = 0
        for tile in tiles(expansion, own, tuning.TILE_TERMS):
            dyson += ionization.overlaps(tile, orbitals, targets).T @ b[first : first + len(tile)]
            first += len(tile)
        dyson_by_orbital = dyson.reshape(len(orbitals), channels.states, b.shape[1])
        densities.add_continuum_electron(orbitals, dyson_by_orbital, channels.orbitals, a, rho)

        if index is not None:
            csfs = expansion.tile(own)
            for position in virtuals:
                m = int(channels.orbitals[position])
                densities.add_virtual_spectator(ionization, csfs, b, m, index, targets @ a[position], rho)


def _add_l2_l2(workspace: Workspace, bra: _Batch, ket: _Batch, rho: Floats) -> None:
    bras, kets = workspace.expansion(bra.basis), workspace.expansion(ket.basis)
    own = workspace.own_determinants(bra.basis)
    left = bras.to_determinants(bras.l2_part(bra.vectors))[own]
    right = kets.to_determinants(kets.l2_part(ket.vectors))
    index = workspace.hole_index(bra.basis, ket.basis)
    densities.add_between_determinants(bras.determinants[own], left, index, right, rho)
