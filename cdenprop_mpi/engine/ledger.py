"""What an interrupted run has left of a job, and how to cut the rest into units of work."""

from collections.abc import Sequence
from itertools import chain, pairwise

from cdenprop_mpi.arrays import slabs
from cdenprop_mpi.model.outputs import Output, Sink


def _cut(spans: list[range], longest: int) -> list[range]:
    edges = sorted({edge for span in spans for edge in (span.start, span.stop)})
    return [piece for start, stop in pairwise(edges) for piece in slabs(range(start, stop), longest)]


class Ledger:
    """Pieces are cut at the edges of finished regions too, so each is finished or untouched.

    That is what lets a run go on with another number of ranks, whose units have other sizes.
    """

    def __init__(self, sink: Sink, outputs: Sequence[Output]) -> None:
        self._outputs = outputs
        self._finished = [sink.finished(output) for output in outputs]

    def row_pieces(self, longest: int) -> list[range]:
        """The rows of the outputs, in pieces of up to ``longest``."""
        finished = [region.rows for region in chain(*self._finished)]
        return _cut([self._outputs[0].rows, *finished], longest)

    def column_pieces(self, longest: int) -> list[range]:
        """The same for their columns."""
        finished = [region.columns for region in chain(*self._finished)]
        return _cut([self._outputs[0].columns, *finished], longest)

    def has(self, rows: range, columns: range | None = None) -> bool:
        """Whether every output has that piece. Without ``columns``, units are whole rows."""
        return all(
            any(
                rows.start in region.rows and (columns is None or columns.start in region.columns)
                for region in regions
            )
            for regions in self._finished
        )

    @property
    def fraction_done(self) -> float:
        done = sum(len(region.rows) * len(region.columns) for regions in self._finished for region in regions)
        return done / sum(len(output.rows) * len(output.columns) for output in self._outputs)
