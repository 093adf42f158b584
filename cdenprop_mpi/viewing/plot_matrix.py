"""A picture of a matrix of moments."""

from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.formats.figure_file import new_figure
from cdenprop_mpi.model.problem import DIPOLES
from cdenprop_mpi.viewing.choice import stored_moments
from cdenprop_mpi.viewing.figures import literal
from cdenprop_mpi.viewing.request import Request
from cdenprop_mpi.viewing.stored import Levels, Piece, StoredResult

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MOST_CELLS = 500  # along a side: about the pixels that it gets
_DECADES = 6


@dataclass(frozen=True)
class Side:
    """Ranges of states laid end to end, one for each name."""

    ranges: list[Levels]

    @classmethod
    def covering(cls, parts: list[Levels]) -> "Side":
        ranges = []
        for name in sorted({part.name for part in parts}):
            own = [part for part in parts if part.name == name]
            ranges.append(own[0].over(range(min(p.span.start for p in own), max(p.span.stop for p in own))))
        return cls(ranges)

    @property
    def edges(self) -> list[int]:
        return [0, *accumulate(len(each.span) for each in self.ranges)]

    @property
    def cell_count(self) -> int:
        return min(self.edges[-1], _MOST_CELLS)

    def cells(self, levels: Levels) -> Ints:
        """The cell that each of these states falls in."""
        index = [each.name for each in self.ranges].index(levels.name)
        places = np.array(levels.span) - self.ranges[index].span.start + self.edges[index]
        return np.asarray(places * self.cell_count // self.edges[-1])


def largest_moments(stored: StoredResult, pieces: list[Piece]) -> tuple[Floats, Side, Side]:
    """The largest |moment| in each cell [final, initial], or -1 where none is stored; and the two sides."""
    rows, columns = Side.covering([p.final for p in pieces]), Side.covering([p.initial for p in pieces])
    image = np.full((rows.cell_count, columns.cell_count), -1.0)
    for slab in (slab for piece in pieces for slab in piece.slabs()):
        values, places = np.abs(stored.read(slab)), []
        for axis, cells in enumerate((rows.cells(slab.final), columns.cells(slab.initial))):
            distinct, starts = np.unique(cells, return_index=True)
            values = np.maximum.reduceat(values, starts, axis)
            places.append(distinct)
        image[np.ix_(*places)] = np.maximum(image[np.ix_(*places)], values)
    return image, rows, columns


def plot_matrix(stored: StoredResult, request: Request) -> "Figure":
    """|<to|operator|from>| on a logarithmic scale; of several operators, the largest."""
    figure = new_figure(7.2, 5.6)
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm

    pieces = stored_moments(stored, request, DIPOLES).choose(request, whole_range=True)
    image, rows, columns = largest_moments(stored, pieces)
    top = image.max() or 1.0
    floor = top / 10**_DECADES
    axes = figure.add_subplot()
    drawn = axes.imshow(
        np.ma.masked_where(image < 0, np.maximum(image, floor)),
        cmap=colormaps["viridis"].with_extremes(bad="0.85"),
        norm=LogNorm(floor, top),
        extent=(0, columns.edges[-1], rows.edges[-1], 0),
        aspect="auto",
        interpolation="nearest",
    )
    _label(axes.xaxis, columns, "from")
    _label(axes.yaxis, rows, "to")
    for edge in columns.edges[1:-1]:
        axes.axvline(edge, color="white", linewidth=1)
    for edge in rows.edges[1:-1]:
        axes.axhline(edge, color="white", linewidth=1)

    operators = list(dict.fromkeys(piece.operator for piece in pieces))
    remarks = ["grey: not stored"] if (image < 0).any() else []
    if len(operators) > 1 or image.shape != (rows.edges[-1], columns.edges[-1]):
        remarks.insert(0, "each cell shows its largest moment")
    axes.set_title(
        "\n".join(filter(None, [f"Moments of {literal(', '.join(operators))}", "; ".join(remarks)]))
    )
    figure.colorbar(drawn, extend="min", label=r"$|\langle$to$|\,O\,|$from$\rangle|$ (atomic units)")
    return figure


def _label(axis: "Axis", side: Side, word: str) -> None:
    """State numbers along one range; along several, each range's name at its middle."""
    from matplotlib.ticker import MaxNLocator

    if len(side.ranges) == 1:
        span = side.ranges[0].span
        ticks = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(span.start, span.stop)
        states = [int(tick) for tick in ticks if int(tick) in span]
        axis.set_ticks([state - span.start + 0.5 for state in states], list(map(str, states)))
        axis.set_label_text(f"{word}: state of {literal(side.ranges[0].name)}")
        return
    middles = [edge + len(each.span) / 2 for edge, each in zip(side.edges, side.ranges, strict=False)]
    names = [literal(f"{each.name}:{each.span.start}:{each.span.stop}") for each in side.ranges]
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if word == "from" else {}
    axis.set_ticks(middles, names, minor=False, **slant)
    axis.set_label_text(f"{word}: states, in order within each set")
