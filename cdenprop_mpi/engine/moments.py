"""M = V_bra Mu V_ket^T. Mu is applied to the side with fewer states; one product with the other remains.

Each function yields the fraction of its job that it has just finished.
"""

from collections.abc import Iterator

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.engine.assembly import basis_operator
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.plan import MomentJob
from cdenprop_mpi.engine.tiles import TiledMoments
from cdenprop_mpi.engine.vectors import Stream
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.model.outputs import Region, Sink
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.physics.complex_states import combine
from cdenprop_mpi.physics.moments import moments
from cdenprop_mpi.physics.sparse import transposed


def compute_moments(workspace: Workspace, job: MomentJob, sink: Sink) -> Iterator[float]:
    if job.has_few_states:
        return _few_states(workspace, job, sink)
    return TiledMoments(workspace, job, sink).compute()


def _region(job: MomentJob, op: int, of_few: range, of_many: range) -> Region:
    """Where some states of each side meet in an operator's output, whose rows are the bras."""
    path = job.outputs[op].path
    return Region(path, of_few, of_many) if job.few_is_bra else Region(path, of_many, of_few)


def _is_done(job: MomentJob, ledger: Ledger, of_few: range, of_many: range) -> bool:
    return ledger.has(of_few, of_many) if job.few_is_bra else ledger.has(of_many, of_few)


def _pieces_of_few(job: MomentJob, ledger: Ledger, longest: int) -> list[range]:
    return ledger.row_pieces(longest) if job.few_is_bra else ledger.column_pieces(longest)


def _pieces_of_many(job: MomentJob, ledger: Ledger, longest: int) -> list[range]:
    return ledger.column_pieces(longest) if job.few_is_bra else ledger.row_pieces(longest)


def _few_states(workspace: Workspace, job: MomentJob, sink: Sink) -> Iterator[float]:
    """The ranks share Mu's rows and reduce Mu v.

    Then each streams its own states of the other side past it.
    """
    team = workspace.team
    few, many = job.few, job.many
    operator = basis_operator(workspace, many.basis, few.basis, job.operators, pooled=False)
    ops = range(len(job.operators))
    longest = max(
        operator.bra_size, *(len(workspace.expansion(side.basis).determinants) for side in (few, many))
    )
    ledger = Ledger(sink, job.outputs)
    streamed = len(workspace.problem.eigenstates[many.basis].energies) if many.is_group else operator.bra_size
    panels = _pieces_of_many(job, ledger, team.size * tuning.UNIT_BYTES // (8 * max(streamed, 1)))
    at_a_time = workspace.slab_bytes // (8 * few.rows_per_state * len(ops) * longest)
    for some in _pieces_of_few(job, ledger, at_a_time):
        pending = [panel for panel in panels if not _is_done(job, ledger, some, panel)]
        if not pending:
            continue
        vectors = transposed(workspace.vectors.everywhere(few, some))
        with team.meter.phase("apply"):
            acted = team.add(operator.apply(ops, vectors))
            acted = acted.swapaxes(0, 1).reshape(operator.bra_size, len(ops) * vectors.shape[1])
        if many.is_group:
            inner = team.share(range(len(workspace.problem.eigenstates[many.basis].energies)))
            acted = concatenate(
                team, [_stream_product(workspace, workspace.vectors.eigenvectors(many.basis, inner), acted)]
            )

        for panel in pending:
            own = team.share(panel)
            if many.is_group:
                stream = workspace.vectors.coefficients(many.name, own)
            else:
                stream = workspace.vectors.eigenvectors(many.basis, own, least=min(acted.shape[1], 32))
            elements = _stream_product(workspace, stream, acted)  # <many|O|few>
            for op, columns in zip(ops, np.hsplit(elements, len(ops)), strict=True):
                if job.few_is_bra:
                    _write(sink, job, op, operator.parities[op] * columns.T, some, own)
                else:
                    _write(sink, job, op, columns, own, some)
            sink.commit([_region(job, op, some, panel) for op in ops])
            yield len(some) * len(panel) / (len(few) * len(many))


def _stream_product(workspace: Workspace, stream: Stream, columns: Floats) -> Floats:
    meter = workspace.team.meter
    with meter.phase("product"):
        pieces = [moments(rows, columns) for _, rows in stream]
        product = np.vstack([np.empty((0, columns.shape[1])), *pieces])
    meter.count("flops", 2 * len(product) * columns.size)
    return product


def _write(sink: Sink, job: MomentJob, op: int, elements: AnyArray, bras: range, kets: range) -> None:
    tile = combine(elements, job.bra.is_complex, job.ket.is_complex)
    sink.write(job.outputs[op], tile, bras, kets)
