"""Moments between many states on both sides: panel against panel, on the process grid.

While one pair of panels is multiplied, the last tile is written and the next panel is read.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, as_slice, part
from cdenprop_mpi.engine.assembly import basis_operator
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.panels import MARGIN, Panels, chore_bytes
from cdenprop_mpi.engine.plan import MomentJob
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.contraction import transpose
from cdenprop_mpi.model.outputs import Region, Sink
from cdenprop_mpi.model.states import States
from cdenprop_mpi.parallel.grid import GridTile, Layout
from cdenprop_mpi.parallel.pipeline import Pipeline, Scratch, Task
from cdenprop_mpi.physics.complex_states import combine
from cdenprop_mpi.physics.sparse import transposed


@dataclass(frozen=True)
class _Unit:
    """A unit of work: an operator between a panel of the side with fewer states and one of the other."""

    op: int
    of_few: range
    of_many: range


@dataclass(eq=False)
class _Panel:
    """This rank's share of some states v, as rows. With an operator ``op`` they are Mu v."""

    states: States
    layout: Layout
    op: int | None
    share: AnyArray | None = None  # once it is filled, or the chores that fill it are deferred


class TiledMoments:
    """One job. Its methods are collective."""

    def __init__(self, workspace: Workspace, job: MomentJob, sink: Sink) -> None:
        self._workspace, self._job, self._sink = workspace, job, sink
        self._operator = basis_operator(workspace, job.many.basis, job.few.basis, job.operators, pooled=True)
        self._with_itself = job.bra == job.ket
        self._memory, self._spare_memory = [Scratch(), Scratch()], Scratch()  # of the bras and the kets

    def compute(self) -> Iterator[float]:
        """Yields the fraction of the job that it has just multiplied."""
        workspace, job = self._workspace, self._job
        units = self._pending_units(self._panel_length())
        flops = 2 * len(job.bra) * len(job.ket) * self._operator.bra_size
        with Pipeline(workspace.team, threaded=flops >= tuning.OVERLAP_FLOPS) as pipeline:
            upcoming = self._panels(units[0], held=[])
            for unit, following in zip(units, [*units[1:], None], strict=True):
                panels = upcoming
                self._fill_now(pipeline, panels)
                if following:
                    upcoming = self._panels(following, held=panels)
                    self._fill_ahead(pipeline, upcoming)
                self._multiply(pipeline, unit, *panels)
                if not following:
                    pipeline.do_chores()
                moments = sum(len(region.rows) * len(region.columns) for region in self._regions(unit))
                yield moments / (len(job.bra) * len(job.ket) * len(job.operators))

    def _panel_length(self) -> int:
        """The most states in a panel that the memory allows."""
        workspace, job = self._workspace, self._job
        is_resumed = Ledger(self._sink, job.outputs).fraction_done > 0
        panels = Panels(job, self._operator.bra_size, workspace.team.size, workspace.slab_bytes, is_resumed)
        room = workspace.room()
        longest = panels.longest(room)
        if longest:
            return longest
        workspace.too_little_memory(panels.peak(panels.shortest) + MARGIN - room)
        return panels.shortest

    def _pending_units(self, longest: int) -> list[_Unit]:
        """What no earlier run has done. A side with itself needs only the panels of one triangle."""
        units: list[_Unit] = []
        for op, output in enumerate(self._job.outputs):
            ledger = Ledger(self._sink, [output])
            bras, kets = ledger.row_pieces(longest), ledger.column_pieces(longest)
            outers, inners = (bras, kets) if self._job.few_is_bra else (kets, bras)
            for place, outer in enumerate(outers):
                needed = inners[place:] if self._with_itself else inners
                sweep = [_Unit(op, outer, inner) for inner in needed]
                if units and units[-1].of_many == sweep[-1].of_many:
                    sweep.reverse()  # to and fro, so that the panel at the turn is read once
                for unit in sweep:
                    region = self._regions(unit)[0]
                    if not ledger.has(region.rows, region.columns):
                        units.append(unit)
        return units

    def _regions(self, unit: _Unit) -> list[Region]:
        """Where a unit's moments go, and their mirror image if that is elsewhere."""
        path = self._job.outputs[unit.op].path
        bras, kets = (unit.of_few, unit.of_many) if self._job.few_is_bra else (unit.of_many, unit.of_few)
        if self._with_itself and bras != kets:
            return [Region(path, bras, kets), Region(path, kets, bras)]
        return [Region(path, bras, kets)]

    def _panels(self, unit: _Unit, held: list[_Panel]) -> list[_Panel]:
        """A unit's bras and kets. Those that are not ``held`` already are still to be filled."""
        job, grid = self._job, self._workspace.grid
        region = self._regions(unit)[0]
        layouts = (
            grid.row_layout(region.rows, job.bra.rows_per_state),
            grid.column_layout(region.columns, job.ket.rows_per_state),
        )
        ops = (unit.op, None) if job.few_is_bra else (None, unit.op)
        panels = []
        for side, (states, layout, op) in enumerate(zip(job.sides, layouts, ops, strict=True)):
            if held and held[side].layout == layout and held[side].op == op:
                panels.append(held[side])
            else:
                panels.append(_Panel(states, layout, op))
        return panels

    def _give_memory(self, panel: _Panel, side: int) -> None:
        shape = len(panel.layout.rows(panel.layout.own_share)), self._operator.bra_size
        panel.share = self._memory[side].array(shape, self._job.outputs[0].real_kind)

    def _fill_now(self, pipeline: Pipeline, panels: list[_Panel]) -> None:
        for side, panel in enumerate(panels):
            if panel.share is None:
                pipeline.do_chores()  # which ends the last unit, whose panel is overwritten
                self._give_memory(panel, side)
                self._fill(panel, panel.layout.own_share)

    def _fill_ahead(self, pipeline: Pipeline, panels: list[_Panel]) -> None:
        """There is memory for one more panel. A state group's is itself a product, and has to wait.

        The last unit may still be using that memory, but its chores come first and wait for it.
        """
        for side, panel in enumerate(panels):
            if panel.share is None and not panel.states.is_group:
                self._memory[side], self._spare_memory = self._spare_memory, self._memory[side]
                self._give_memory(panel, side)
                layout = panel.layout
                count = self._chore_count(len(layout.rows(layout.span)) * self._operator.bra_size)
                pipeline.defer(
                    partial(self._fill, panel, part(layout.own_share, k, count)) for k in range(count)
                )
                return

    def _chore_count(self, numbers: int) -> int:
        """The chores in which the ranks together move so many numbers."""
        return ceil(8 * numbers / (self._workspace.team.size * chore_bytes(self._workspace.slab_bytes)))

    def _fill(self, panel: _Panel, some: range) -> None:
        """Read some of this rank's states. Those that Mu acts on are never all in memory."""
        assert panel.share is not None
        workspace, layout = self._workspace, panel.layout
        first, least = layout.rows(layout.own_share).start, tuning.APPLY_STATES
        with workspace.team.meter.phase("read"):
            for piece, rows in workspace.vectors.own_share(panel.states, layout.span, some, least):
                out = panel.share[as_slice(layout.rows(piece), first)]
                if panel.op is None:
                    out[...] = rows
                else:
                    self._apply(panel.op, rows, out)

    def _apply(self, op: int, rows: AnyArray, out: AnyArray) -> None:
        """out = Mu v for each row v. Acting on a bra instead of a ket costs the operator's parity."""
        sign = self._operator.parities[op] if self._job.few_is_bra else 1
        with self._workspace.team.meter.phase("apply"):
            for start in range(0, len(rows), tuning.APPLY_STATES):
                some = slice(start, start + tuning.APPLY_STATES)
                [acted] = self._operator.apply(range(op, op + 1), transposed(rows[some]))
                transpose(acted, out[some], sign)

    def _multiply(self, pipeline: Pipeline, unit: _Unit, bras: _Panel, kets: _Panel) -> None:
        """Do the product but for its last step, and leave its writing as chores."""
        assert bras.share is not None
        assert kets.share is not None
        grid, rows, columns = self._workspace.grid, bras.layout, kets.layout
        is_diagonal = self._with_itself and unit.of_few == unit.of_many
        symmetry = self._operator.parities[unit.op] if is_diagonal else 0
        tile = grid.begin(
            pipeline, bras.share, kets.share, rows, columns, symmetry, self._workspace.slab_bytes
        )
        regions = self._regions(unit)
        count = self._chore_count(len(rows.rows(rows.span)) * len(columns.rows(columns.span)))
        chores: list[Task] = [partial(grid.finish, tile)]
        chores += [partial(self._write, unit.op, tile, part(rows.own_side, k, count)) for k in range(count)]
        if len(regions) > 1:
            for k in range(count):
                chores.append(partial(self._write_mirrored, unit.op, tile, part(columns.own_side, k, count)))
        pipeline.defer([*chores, partial(self._sink.commit, regions)])

    def _write(self, op: int, tile: GridTile, bras: range) -> None:
        """Some rows of a tile."""
        elements = tile.view(tile.rows.rows(bras), tile.left)
        self._store(op, elements, bras, tile.columns.own_side)

    def _write_mirrored(self, op: int, tile: GridTile, kets: range) -> None:
        """Some columns of a tile, as rows of its mirror image."""
        elements = tile.view(tile.top, tile.columns.rows(kets))
        mirrored = np.empty(elements.shape[::-1], elements.dtype)
        transpose(elements, mirrored, self._operator.parities[op])
        self._store(op, mirrored, kets, tile.rows.own_side)

    def _store(self, op: int, elements: AnyArray, bras: range, kets: range) -> None:
        job = self._job
        self._sink.write(
            job.outputs[op], combine(elements, job.bra.is_complex, job.ket.is_complex), bras, kets
        )
