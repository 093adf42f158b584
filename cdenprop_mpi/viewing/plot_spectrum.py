"""A picture of the oscillator strengths from one state."""

from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.formats.figure_file import new_figure
from cdenprop_mpi.model.problem import DIPOLES
from cdenprop_mpi.units import EV_PER_HARTREE
from cdenprop_mpi.viewing.choice import stored_moments
from cdenprop_mpi.viewing.figures import DEGENERATE, literal
from cdenprop_mpi.viewing.request import Request
from cdenprop_mpi.viewing.stored import StoredResult, lowest
from cdenprop_mpi.viewing.strengths import Transitions, require_all_components, transitions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The default range holds this share of the strength, and this many lines: the rest thin out over keV.
_SHARE, _FEWEST_LINES = 0.9, 20


def stacked(sets: list[Transitions]) -> list[Floats]:
    """Where each line starts: on top of the earlier lines of its energy, which it would otherwise hide.

    A state group is made of its block's states, so the two never add up.
    """
    gaps = np.concatenate([each.gaps for each in sets])
    strengths = np.concatenate([each.strengths for each in sets])
    in_group = np.concatenate([np.full(len(each.gaps), each.final.is_group) for each in sets])
    order, bottoms = np.lexsort((gaps, in_group)), np.zeros(len(gaps))
    level_starts = np.flatnonzero((np.diff(gaps[order]) > DEGENERATE) | np.diff(in_group[order])) + 1
    for level in map(np.sort, np.split(order, level_starts)):
        if len(level) and np.ptp(gaps[level]) <= DEGENERATE:  # a fine grid of energies is no level
            bottoms[level] = np.cumsum(strengths[level]) - strengths[level]
    return np.split(bottoms, np.cumsum([len(each.gaps) for each in sets])[:-1])


def plot_spectrum(stored: StoredResult, request: Request) -> "Figure":
    """A line of height f at each transition energy, coloured by the set of its final state."""
    figure = new_figure(7.6, 4.4)
    pieces = stored_moments(stored, request, DIPOLES).choose(request)
    require_all_components(stored, pieces)
    initial = lowest(piece.initial for piece in pieces)
    sets = [each for each in transitions(stored, pieces, initial) if len(each.states)]
    if not sets:
        raise stored.lacks(f"dipoles from {initial} to another state", "run with more states, or change --to")

    axes = figure.add_subplot(xlabel="transition energy (eV)", ylabel="oscillator strength")
    axes.set_title(f"Transitions from {literal(initial)} (degenerate lines are stacked)")
    axes.axhline(0, color="black", linewidth=0.6)
    for number, (each, bottoms) in enumerate(zip(sets, stacked(sets), strict=True)):
        energies, label = each.gaps * EV_PER_HARTREE, f"to {literal(each.final.name)}"
        axes.vlines(energies, bottoms, bottoms + each.strengths, f"C{number}", linewidth=1.8, label=label)

    gaps = np.concatenate([each.gaps for each in sets]) * EV_PER_HARTREE
    strengths = np.concatenate([each.strengths for each in sets])
    last = gaps.max() if request.final else _last_energy(gaps, strengths)
    margin = max(0.04 * (last - gaps.min()), 0.5)
    left, right = gaps.min() - margin, last + margin
    if (beyond := gaps > right).any():
        rest = f"lines above this range: {beyond.sum()}, of total strength {strengths[beyond].sum():.2g}"
        axes.set_xlabel(f"{axes.get_xlabel()}\n{rest}")
    targets = [each for each in stored.targets.values() if each.span]
    if targets and pieces[0].path.startswith("moments/"):
        threshold = (lowest(targets).energies[0] - initial.energies[0]) * EV_PER_HARTREE
        if left < threshold < right:
            axes.axvline(threshold, color="0.4", linestyle=":", label="first threshold", zorder=0)
    axes.set_xlim(left, right)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _last_energy(gaps: Floats, strengths: Floats) -> float:
    order = np.argsort(gaps)
    sums = np.cumsum(np.abs(strengths[order]))
    count = max(int(np.searchsorted(sums, _SHARE * sums[-1])) + 1, _FEWEST_LINES)
    return float(gaps[order[:count]].max())
