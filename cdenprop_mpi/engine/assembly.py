"""Building Mu: the ranks divide its CSFs, and either keep their shares or pool them."""

from collections.abc import Iterator, Sequence

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice, balanced_parts, slabs
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.contraction import transpose_sparse
from cdenprop_mpi.model.states import target_basis
from cdenprop_mpi.parallel.shared import concatenate, once_a_node
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics import l2
from cdenprop_mpi.physics.basis_operator import BasisOperator, L2Action
from cdenprop_mpi.physics.blocks import ContinuumPair, MixedBlock, MixedPart, l2_l2
from cdenprop_mpi.physics.channels import Channels, channels_of, common_orbitals
from cdenprop_mpi.physics.csf_pieces import shares, tile_spans
from cdenprop_mpi.physics.expansion import Expansion
from cdenprop_mpi.physics.sparse import Sparse


def basis_operator(
    workspace: Workspace, bra: str, ket: str, operators: Sequence[str], *, pooled: bool
) -> BasisOperator:
    """Collective. Mu between two bases, for operators of one irrep.

    If ``pooled``, every rank gets all of it, to apply to states of its own. Otherwise it gets its share.
    """
    problem = workspace.problem
    mu = np.array([problem.operators[name].matrix for name in operators])
    bra_channels, ket_channels = channels_of(problem, bra), channels_of(problem, ket)
    workspace.load([bra, ket, *(target_basis(name) for name in bra_channels | ket_channels)])
    with workspace.team.meter.phase("slater"):
        continuum = list(_continuum_pairs(workspace, bra_channels, ket_channels, mu))
        bra_l2 = _mixed_block(workspace, bra, ket_channels, mu, pooled)
        return BasisOperator(
            mu=mu,
            parities=[problem.operators[name].parity for name in operators],
            bra_size=problem.eigenstates[bra].basis_size,
            continuum=continuum if pooled else continuum[workspace.team.rank :: workspace.team.size],
            bra_l2=bra_l2,
            ket_l2=bra_l2 if bra == ket else _mixed_block(workspace, ket, bra_channels, mu, pooled),
            l2=(_csf_pair_action if pooled else _determinant_action)(workspace, bra, ket, mu),
        )


def tiles(expansion: Expansion, csfs: range, terms: int) -> Iterator[Expansion]:
    """Those CSFs in pieces of about so many terms; one empty piece if there are none."""
    indptr = expansion.terms.indptr
    count = 1 + int(indptr[csfs.stop] - indptr[csfs.start]) // terms
    return (expansion.tile(piece) for piece in balanced_parts(indptr, csfs, count))


def _continuum_pairs(
    workspace: Workspace, bras: dict[str, Channels], kets: dict[str, Channels], mu: Floats
) -> Iterator[ContinuumPair]:
    targets = workspace.problem.targets
    for ket, right in kets.items():
        for bra, left in bras.items():
            if targets[bra].multiplicity == targets[ket].multiplicity:
                overlaps = workspace.target_overlaps(bra, range(left.states), ket)
                # Sets that share a continuum orbital have irreps that differ by the operator's.
                moments = (
                    _target_moments(workspace, bra, ket, mu) if len(common_orbitals(left, right)[0]) else None
                )
                if overlaps is not None or moments is not None:
                    yield ContinuumPair(left, right, overlaps, moments)


def _target_moments(workspace: Workspace, bra: str, ket: str, mu: Floats) -> Floats:
    """<Phi_j|O|Phi_i> as [op, j, i]. Each rank takes some of the bra's determinants."""
    left, right = workspace.channel_vectors(bra), workspace.channel_vectors(ket)
    determinants = workspace.expansion(target_basis(bra)).determinants
    index = workspace.hole_index(target_basis(bra), target_basis(ket))
    partial = np.zeros((len(mu), left.shape[1], right.shape[1]))
    for rows in map(
        as_slice, slabs(workspace.team.share(range(len(determinants))), tuning.TILE_DETERMINANTS)
    ):
        moments, pairs = l2.target_moments(determinants[rows], left[rows], index, mu, right)
        partial += moments
        workspace.team.meter.count("kernel_work", pairs)
    return workspace.team.add(partial)


def _mixed_parts(workspace: Workspace, basis: str, channels: dict[str, Channels]) -> dict[str, MixedPart]:
    """The target sets' columns of D and X, side by side."""
    occupied = workspace.expansion(basis).orbitals
    parts = {}
    overlap_columns = spectator_columns = slice(0, 0)
    for name, each in channels.items():
        _, orbitals = workspace.ionization(basis, name)
        virtuals = np.flatnonzero(np.isin(each.orbitals, occupied, kind="table"))
        overlap_columns = _following(overlap_columns, len(orbitals) * each.states)
        spectator_columns = _following(spectator_columns, len(virtuals) * each.states)
        parts[name] = MixedPart(each, orbitals, virtuals, overlap_columns, spectator_columns)
    return parts


def _following(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)


def _mixed_block(
    workspace: Workspace, basis: str, channels: dict[str, Channels], mu: Floats, pooled: bool
) -> MixedBlock:
    """D and X for this rank's CSFs, or for all if ``pooled``."""
    expansion, own = workspace.expansion(basis), workspace.own_csfs(basis)
    parts = _mixed_parts(workspace, basis, channels)
    overlap_width = max((part.overlap_columns.stop for part in parts.values()), default=0)
    spectator_width = max((part.spectator_columns.stop for part in parts.values()), default=0)
    overlaps = np.empty((len(own), overlap_width))
    spectators = np.empty((len(own), len(mu), spectator_width))
    for name, part in parts.items():
        ionization, _ = workspace.ionization(basis, name)
        states = workspace.channel_vectors(name)
        virtuals = part.channels.orbitals[part.virtuals]
        index = workspace.hole_index(basis, target_basis(name)) if len(virtuals) else None
        rows = slice(0, 0)
        for tile in tiles(expansion, own, tuning.TILE_TERMS):
            rows = _following(rows, len(tile))
            overlaps[rows, part.overlap_columns] = ionization.overlaps(tile, part.orbitals, states)
            if index is not None:
                spectators[rows, :, part.spectator_columns] = ionization.spectators(
                    tile, virtuals, states, index, mu
                )
    if pooled:
        own = range(len(expansion))
        overlaps, spectators = (concatenate(workspace.team, [array]) for array in (overlaps, spectators))
    first = workspace.problem.eigenstates[basis].continuum_size
    return MixedBlock(range(first + own.start, first + own.stop), list(parts.values()), overlaps, spectators)


def _determinant_action(workspace: Workspace, bra: str, ket: str, mu: Floats) -> L2Action:
    """This rank's rows of the L2-L2 block, as three factors. Using it is collective."""
    team, bras, kets = workspace.team, workspace.expansion(bra), workspace.expansion(ket)
    index, own = workspace.hole_index(bra, ket), bras.terms.rows(workspace.own_csfs(bra))
    determinants = bras.determinants[workspace.own_determinants(bra)]

    def action(ops: range, vectors: Floats, out: Floats) -> None:
        def slater(in_determinants: Floats) -> Floats:
            acted, pairs = l2.act(determinants, index, mu[as_slice(ops)], in_determinants)
            team.meter.count("kernel_work", pairs)
            return concatenate(team, [acted])

        with team.meter.phase("slater"):
            out[...] = l2_l2(own, slater, kets, kets.l2_part(vectors))

    return action


def _csf_pair_action(workspace: Workspace, bra: str, ket: str, mu: Floats) -> L2Action:
    """The whole L2-L2 block, as a sparse matrix."""
    pairs, own = divide_csf_pairs(workspace, bra, ket, mu)
    matrix = _pooled(workspace.team, [pairs.rows(tile) for tile in own])
    workspace.team.meter.count("kernel_work", pairs.work)
    kets = workspace.expansion(ket)

    def action(ops: range, vectors: Floats, out: Floats) -> None:
        for op, rows in zip(ops, out, strict=True):
            matrix.of_operator(op).times(kets.l2_part(vectors), rows)

    return action


def divide_csf_pairs(
    workspace: Workspace, bra: str, ket: str, mu: Floats
) -> tuple[l2.CsfPairs, Iterator[Expansion]]:
    """Collective. The kernel of <chi_q|O|chi_r>, and this rank's rows as tiles.

    Rank 0 divides them by cost.
    """
    team, bras, kets = workspace.team, workspace.expansion(bra), workspace.expansion(ket)
    index = workspace.hole_index(bra, ket)
    [by_determinant] = once_a_node(team, [lambda: transpose_sparse(*kets.terms, len(kets.determinants))])
    pairs = l2.CsfPairs(index, Sparse(*by_determinant), len(kets), mu)

    own = range(len(bras))
    if team.size > 1:
        some = bras.determinants[workspace.own_determinants(bra)]
        costs = concatenate(team, [pairs.costs(some)])
        own = team.from_root(lambda: shares(bras.terms, costs, team.size))[team.rank]
    return pairs, map(bras.tile, tile_spans(bras.terms, own))


def _pooled(team: Team, pieces: list[Sparse]) -> Sparse:
    lengths = concatenate(team, [np.diff(piece.indptr) for piece in pieces])
    return Sparse(
        np.concatenate([[0], np.cumsum(lengths)]),
        concatenate(team, [piece.columns for piece in pieces]),
        concatenate(team, [piece.values for piece in pieces]),
    )
