"""Dyson orbitals: the ranks' shares of ``physics/dyson.py``."""

from collections.abc import Iterator

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, slabs
from cdenprop_mpi.engine.assembly import tiles
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.plan import DysonJob
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.model.outputs import Region, Sink
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.physics.channels import channels_of
from cdenprop_mpi.physics.complex_states import combine
from cdenprop_mpi.physics.dyson import TargetOverlaps, dyson_orbitals
from cdenprop_mpi.physics.sparse import transposed


def compute_dyson(workspace: Workspace, job: DysonJob, sink: Sink) -> Iterator[float]:
    """The ranks divide the CSFs to build D, and the states to apply it. Yields the fraction just done."""
    team, problem, states = workspace.team, workspace.problem, job.states
    size = problem.eigenstates[states.basis].basis_size
    workspace.load([states.basis, *(targets.basis for targets in job.targets)])
    each = max(workspace.slab_bytes // (8 * states.rows_per_state * max(size, 1)), 1)
    ledger = Ledger(sink, job.outputs)
    for panel in ledger.row_pieces(team.size * each):
        if ledger.has(panel):
            continue
        own = team.share(panel)
        pieces = [rows for _, rows in workspace.vectors.own_share(states, panel, own)]
        vectors = transposed(np.vstack([np.empty((0, size)), *pieces]))
        for targets, orbitals, norms in zip(job.targets, job.orbital_outputs, job.norm_outputs, strict=True):
            held = max(
                len(workspace.expansion(targets.basis).determinants),
                4 * size,
                2 * min(each, len(panel)) * problem.orbital_count,
            )
            for some in slabs(targets.span, workspace.slab_bytes // (8 * held)):
                real = _own_orbitals(workspace, states.basis, vectors, targets.name, some)
                d = combine(real, False, states.is_complex).transpose(1, 2, 0)
                sink.write(orbitals, d, own, some)
                sink.write(norms, np.linalg.norm(d, axis=2), own, some)
        sink.commit([Region(output.path, panel, output.columns) for output in job.outputs])
        yield len(panel) / len(states)


def _own_orbitals(workspace: Workspace, basis: str, vectors: Floats, target: str, span: range) -> Floats:
    """Collective. d[p, k, i] for this rank's ``vectors`` [basis, k] and the target states ``span``."""
    problem, expansion = workspace.problem, workspace.expansion(basis)
    ionization, orbitals = workspace.ionization(basis, target)
    states = workspace.target_vectors(target, span)
    with workspace.team.meter.phase("slater"):
        own = [
            ionization.overlaps(tile, orbitals, states)
            for tile in tiles(expansion, workspace.own_csfs(basis), tuning.TILE_TERMS)
        ]
    with_l2 = concatenate(workspace.team, own)

    with workspace.team.meter.phase("apply"):
        with_channels = []
        for name, channels in channels_of(problem, basis).items():
            between_targets = workspace.target_overlaps(target, span, name)
            if between_targets is not None:
                with_channels.append((channels, between_targets))
        overlaps = TargetOverlaps(len(span), orbitals, with_l2, with_channels)
        return dyson_orbitals(overlaps, vectors, problem.orbital_count).swapaxes(1, 2)
