"""Moments, energies and oscillator strengths as CSV files."""

from collections.abc import Iterator
from itertools import product

from cdenprop_mpi.formats.csv_file import Row, write_csv
from cdenprop_mpi.model.problem import DIPOLES
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.units import EV_PER_HARTREE
from cdenprop_mpi.viewing.choice import stored_moments
from cdenprop_mpi.viewing.request import Destination, Exported, Request
from cdenprop_mpi.viewing.stored import StoredResult, lowest
from cdenprop_mpi.viewing.strengths import require_all_components, transitions

_PAIR = ("from", "from_state", "to", "to_state")


def export_moments(stored: StoredResult, request: Request, destination: Destination) -> list[Exported]:
    """A row for each <to|operator|from>, in atomic units."""
    pieces = stored_moments(stored, request).choose(request)

    def rows() -> Iterator[Row]:
        for slab in (slab for piece in pieces for slab in piece.slabs()):
            pairs, values = product(slab.initial.span, slab.final.span), stored.read(slab).T.ravel().tolist()
            for (start, end), value in zip(pairs, values, strict=True):
                yield slab.initial.name, start, slab.final.name, end, slab.operator, value.real, value.imag

    return _write(destination, (*_PAIR, "operator", "real", "imaginary"), rows())


def export_energies(stored: StoredResult, request: Request, destination: Destination) -> list[Exported]:
    """A row for each state: its total energy, and its height above the lowest state in the file."""
    sets = [("target", each) for each in stored.targets.values() if each.span]
    sets += [("group" if each.is_group else "block", each) for each in stored.inner.values() if each.span]
    if not sets:
        raise stored.lacks("states", "run an input that has some")
    ground = float(lowest(each for _, each in sets).energies[0])
    irreps = IRREP_NAMES[stored.root.text("point_group")]
    rows = (
        (
            kind,
            each.name,
            state,
            each.multiplicity,
            irreps[each.irrep],
            energy,
            (energy - ground) * EV_PER_HARTREE,
        )
        for kind, each in sets
        for state, energy in enumerate(each.energies.tolist())
    )
    header = ("kind", "name", "state", "multiplicity", "irrep", "energy_hartree", "above_lowest_ev")
    return _write(destination, header, rows)


def export_strengths(stored: StoredResult, request: Request, destination: Destination) -> list[Exported]:
    """A row for each transition: its energy, |dipole| and oscillator strength in the length form."""
    pieces = stored_moments(stored, request, DIPOLES).choose(request)
    require_all_components(stored, pieces)
    starts = {(p.initial.name, state): p.initial.at(state) for p in pieces for state in p.initial.span}

    def rows() -> Iterator[Row]:
        for start, initial in starts.items():
            for lines in transitions(stored, pieces, initial):
                columns = (lines.states, lines.gaps * EV_PER_HARTREE, lines.dipoles, lines.strengths)
                for values in zip(*(column.tolist() for column in columns), strict=True):
                    yield *start, lines.final.name, *values

    return _write(destination, (*_PAIR, "energy_ev", "dipole_au", "oscillator_strength"), rows())


def _write(destination: Destination, header: Row, rows: Iterator[Row]) -> list[Exported]:
    write_csv(destination.path, header, rows, overwrite=destination.overwrite)
    return [Exported(destination.path)]
