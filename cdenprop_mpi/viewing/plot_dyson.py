"""A picture of a Dyson orbital in a plane."""

from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.formats.figure_file import new_figure
from cdenprop_mpi.formats.hdf5.molecule import read_molecule
from cdenprop_mpi.model.basis import Molecule
from cdenprop_mpi.viewing.choice import lowest_pair, stored_dyson
from cdenprop_mpi.viewing.figures import literal
from cdenprop_mpi.viewing.molecule import extent_of, space_of
from cdenprop_mpi.viewing.request import Request
from cdenprop_mpi.viewing.stored import StoredResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Plane = tuple[int, float]  # the normal axis, and the coordinate along it in bohr

_POINTS = 241
_SHARE = 0.999  # of the squared norm, within the default extent
_NOISE = 1e-9  # bohr^-3/2; what rounding leaves in a nodal plane
_IN_PLANE = 0.1  # bohr


def plot_dyson(stored: StoredResult, request: Request) -> "Figure":
    """Contours of one orbital; of a complex one, its real and imaginary parts on one scale."""
    piece = lowest_pair(stored_dyson(stored).choose(request))
    molecule, d = read_molecule(stored.root), stored.read(piece)[0, 0]
    parts = {"real part": d.real, "imaginary part": d.imag} if np.iscomplexobj(d) else {"": d}
    figure = new_figure(1.6 + 4.6 * len(parts), 5.2)
    rows = np.array(list(parts.values())) @ molecule.ao_coefficients
    extent = request.extent or extent_of(molecule, rows, _SHARE)
    plane = request.plane or fullest_plane(molecule, rows, extent)
    axis, where = np.linspace(-extent, extent, _POINTS), f"{'xyz'[plane[0]]} = {plane[1]:g} bohr"
    values = space_of(molecule).values(rows, _points(plane, axis))
    if np.abs(values).max() < _NOISE:
        request.note(f"the orbital vanishes in the plane {where}")

    # The cusp at a heavy nucleus would take the whole scale.
    top = max(float(np.quantile(np.abs(values), 0.998)), np.abs(values).max() / 20, 100 * _NOISE)
    levels = np.linspace(-top, top, 22)  # an even number: a contour at 0 would trace rounding errors
    panels = [figure.add_subplot(1, len(parts), number + 1) for number in range(len(parts))]
    for axes, title, image in zip(panels, parts, values, strict=True):
        drawn = axes.contourf(axis, axis, image, levels, cmap="RdBu_r", extend="both")
        axes.contour(axis, axis, image, levels, colors="0.25", linewidths=0.3)
        _draw_molecule(axes, molecule, plane)
        axes.set(title=title, aspect="equal", xlim=(-extent, extent), ylim=(-extent, extent))
    from matplotlib.ticker import MaxNLocator

    # A tick beyond the last contour would be drawn at the end of the bar, where it is wrong.
    ticks = [tick for tick in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(-top, top) if abs(tick) <= top]
    figure.colorbar(drawn, ax=panels, label=r"amplitude (bohr$^{-3/2}$)", ticks=ticks, shrink=0.9)
    states = literal(f"from {piece.initial} to {piece.final}")
    figure.suptitle(f"Dyson orbital {states}\nnorm {np.linalg.norm(d):.4g}, in the plane {where}")
    return figure


def fullest_plane(molecule: Molecule, rows: Floats, extent: float) -> Plane:
    """The coordinate plane with most of the orbital; if all are nodal, the fullest of constant z."""
    axis = np.linspace(-extent, extent, 41)

    def weight(plane: Plane) -> float:
        return float(np.sum(space_of(molecule).values(rows, _points(plane, axis)) ** 2))

    shifted = max(((2, round(z, 1)) for z in np.linspace(0, extent / 2, 11)[1:].tolist()), key=weight)
    weights = {(normal, 0.0): weight((normal, 0.0)) for normal in (1, 0, 2)}
    most = max(weights.values())
    if most < 1e-6 * weight(shifted):
        return shifted
    return next(plane for plane, own in weights.items() if own >= 0.999 * most)  # ties go by order


def _in_plane(plane: Plane) -> list[int]:
    """The axes that run across and up the picture."""
    return [axis for axis in range(3) if axis != plane[0]]


def _points(plane: Plane, axis: Floats) -> Floats:
    """[up, across, 3]"""
    points = np.full((len(axis), len(axis), 3), plane[1])
    points[..., _in_plane(plane)] = np.stack(np.meshgrid(axis, axis), axis=-1)
    return points


def _draw_molecule(axes: "Axes", molecule: Molecule, plane: Plane) -> None:
    """The nuclei, hollow if they are off the plane, and the sphere."""
    from matplotlib.patches import Circle
    from matplotlib.patheffects import withStroke

    (across, up), halo = _in_plane(plane), [withStroke(linewidth=2, foreground="white")]
    axes.set(xlabel=f"{'xyz'[across]} (bohr)", ylabel=f"{'xyz'[up]} (bohr)")
    for symbol, position in zip(molecule.nuclei.symbols, molecule.nuclei.positions, strict=True):
        place = position[across], position[up]
        fill = "black" if abs(position[plane[0]] - plane[1]) < _IN_PLANE else "white"
        axes.plot(*place, "o", markersize=5, color="black", markerfacecolor=fill)
        axes.annotate(symbol, place, (5, 3), textcoords="offset points", path_effects=halo)
    if (radius := molecule.radius) and radius > abs(plane[1]):
        cut = np.sqrt(radius**2 - plane[1] ** 2)
        axes.add_patch(Circle((0, 0), cut, fill=False, color="0.4", linestyle="--"))
