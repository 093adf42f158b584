"""The property file: nuclei, states and moments as text, in one of three layouts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Bytes, Floats, Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.fortran.text import integer_field, parse_real, real_field
from cdenprop_mpi.formats.ukrmol.inputs.scatci import Centre
from cdenprop_mpi.kernels.text import format_moments
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.model.validation import MAX_MAGNITUDE, absurdity

_SPIN_WORDS = (
    "Singlet",
    "Doublet",
    "Triplet",
    "Quadruplet",
    "Quintuplet",
    "Sextuplet",
    "Septuplet",
    "Octuplet",
)
_HEADER_WIDTHS = {80: (3, 3, 3, 3, 3, 3), 87: (3, 6, 3, 4, 6, 3), 104: (3, 9, 9, 9, 9, 3)}  # by line length
MAX_MOMENTS = 10**9 - 10**6  # the wide header has nine digits for the number of lines


class Layout(Enum):
    """A header's length; the widths of a state's number on a moment line and of a state line's integers."""

    NARROW = 87, 3, (3, 3, 3, 3, 3, 3, 3)
    MEDIUM = 87, 8, (8, 3, 3, 3, 3, 3, 3)
    WIDE = 104, 8, (8, 3, 8, 3, 3, 3, 3)

    def __init__(self, header_length: int, number_width: int, state_widths: tuple[int, ...]) -> None:
        self.header_widths, self.number_width, self.state_widths = (
            _HEADER_WIDTHS[header_length],
            number_width,
            state_widths,
        )

    @staticmethod
    def by_size(nuclei: int, states: int, moments: int) -> "Layout":
        """The layout that cdenprop_all chooses."""
        if states < 100:
            return Layout.NARROW
        return Layout.MEDIUM if states < 10_000 and moments + states + nuclei < 1_000_000 else Layout.WIDE

    @property
    def moment_length(self) -> int:
        return 2 * (self.number_width + 3) + 31


@dataclass(frozen=True)
class Nucleus:
    centre: Centre
    mass: float


@dataclass(frozen=True)
class State:
    irrep: int
    multiplicity: int
    energy: float
    label: str


@dataclass(frozen=True)
class Preamble:
    """All that comes before the moment lines."""

    nuclei: Sequence[Nucleus]
    states: Sequence[State]
    moment_count: int
    isw: int
    number: int = 1
    extra_records: int = 0  # DENPROP counts one more record than there are
    rotational_constants: Sequence[float] = (0.0, 0.0, 0.0)

    def state_lines(self, layout: Layout) -> list[str]:
        return [
            f"5{_integers((number, 0, 0, state.irrep, state.multiplicity, 0, 0), layout.state_widths)}"
            f"{real_field(state.energy)}  {state.label:<36.36}"
            for number, state in enumerate(self.states, 1)
        ]

    def text(self, layout: Layout) -> bytes:
        counts = (len(self.nuclei), len(self.states), self.moment_count)
        numbers = _integers(
            (self.number, sum(counts) + self.extra_records, *counts, self.isw), layout.header_widths
        )
        lines = [f"6{numbers} {''.join(map(real_field, self.rotational_constants))}"]
        for number, nucleus in enumerate(self.nuclei, 1):
            centre, position = nucleus.centre, "".join(f"{x:20.10f}" for x in nucleus.centre.position)
            lines.append(
                f"8{number:3d} {centre.symbol:<2}{round(centre.charge):3d}{nucleus.mass:10.4f}{position}"
            )
        return "\n".join([*lines, *self.state_lines(layout), ""]).encode("ascii", "replace")


def _integers(values: Sequence[int], widths: Sequence[int]) -> str:
    return "".join(map(integer_field, values, widths))


def state_label(point_group: str, irrep: int, multiplicity: int, root: int) -> str:
    word = _SPIN_WORDS[multiplicity - 1] if multiplicity <= len(_SPIN_WORDS) else f"{multiplicity}plet"
    return f"State No. {integer_field(root, 5)} {word:<10} {IRREP_NAMES[point_group][irrep]:<3}"


def nucleus_of(centre: Centre) -> Nucleus:
    """With the mass of the main isotope, or 0 for what is no element."""
    import periodictable

    for element in periodictable.elements:
        if centre.charge and element.symbol == centre.symbol.capitalize():
            main = max(element, key=lambda isotope: isotope.abundance)
            return Nucleus(centre, main.mass if main.abundance else element.mass)
    return Nucleus(centre, 0.0)


def state_fields(layout: Layout, numbers: Ints, irrep: int) -> Bytes:
    """How moment lines name those states, as uint8 [n, width]."""
    width = layout.number_width
    text = np.strings.add(np.strings.rjust(numbers.astype("S"), width), b"%3d" % irrep)
    return text.astype(f"S{width + 3}").view(np.uint8).reshape(len(numbers), width + 3)


def moment_lines(
    bras: Bytes, kets: Bytes, centre: int, l: int, m: int, values: Floats, threshold: float
) -> Bytes:
    """The lines of ``values`` [ket, bra] that reach ``threshold``, given both sides' ``state_fields``."""
    tail = np.frombuffer(_integers((centre, l, m), (3, 3, 3)).encode(), np.uint8)
    heads = np.hstack([np.full((len(bras), 1), ord("1"), np.uint8), bras])
    return format_moments(
        np.ascontiguousarray(values), threshold, heads, np.hstack([kets, np.tile(tail, (len(kets), 1))])
    )


@dataclass(frozen=True, eq=False)
class PropertySet:
    """``indices`` [n, 7] has I, its irrep, J, its irrep, the centre, l and m of each of the ``values``."""

    preamble: Preamble
    indices: Ints
    values: Floats


def read_properties(path: Path, number: int = 1) -> PropertySet:
    """Set ``number`` of a file of DENPROP or CDENPROP."""
    lines = read_text(path).split("\n")
    at = 0

    def following(key: str, count: int) -> Iterator[str]:
        nonlocal at
        for _ in range(count):
            at += 1
            if at > len(lines) or not lines[at - 1].startswith(key):
                raise ValueError(
                    f"expected a line that starts with {key}: truncated, or the header's counts are wrong"
                )
            yield lines[at - 1].rstrip()

    try:
        for start in (index for index, line in enumerate(lines) if line.startswith("6")):
            at = start
            [header] = following("6", 1)
            if len(header) not in _HEADER_WIDTHS:
                raise ValueError(f"a header has 80, 87 or 104 characters, not {len(header)}")
            edges = np.cumsum([1, *_HEADER_WIDTHS[len(header)]]).tolist()
            found, records, nuclei, states, moments, isw = (int(header[a:b]) for a, b in pairwise(edges))
            if found != number:
                continue
            constants = [_real(header[len(header) - 60 + 20 * k :][:20]) for k in range(3)]
            preamble = Preamble(
                [_nucleus(line) for line in following("8", nuclei)],
                [_state(line) for line in following("5", states)],
                moments,
                isw,
                number,
                records - nuclei - states - moments,
                constants,
            )
            rows = [_moment(line, states) for line in following("1", moments)]
            indices = np.array([row for row, _ in rows], np.int64).reshape(-1, 7)
            return PropertySet(preamble, indices, np.array([value for _, value in rows]))
    except (ValueError, OverflowError) as error:
        raise fault(path, f"line {at}", str(error)) from None
    raise fault(path, f"set {number}", "there is no such set of properties")


def _real(field: str) -> float:
    if not abs(value := parse_real(field)) < MAX_MAGNITUDE:
        raise ValueError(f"it has {absurdity(value)}")
    return value


def _nucleus(line: str) -> Nucleus:
    position = tuple(_real(line[start : start + 20]) for start in (20, 40, 60))
    return Nucleus(Centre(line[4:7].strip(), position, int(line[7:10])), _real(line[10:20]))


def _state(line: str) -> State:
    _, _, _, irrep, multiplicity, _, _, energy, *label = line[1:].split(maxsplit=8)
    return State(int(irrep), int(multiplicity), _real(energy), "".join(label))


def _moment(line: str, states: int) -> tuple[list[int], float]:
    *numbers, value = line[1:].split()
    row = [int(number) for number in numbers]
    if len(row) != 7 or len(value) < 5 or (value[-3] not in "+-" and value[-4] not in "+-"):
        raise ValueError("expected seven integers and a number with an exponent: truncated or damaged")
    if not (1 <= row[0] <= states and 1 <= row[2] <= states and abs(row[6]) <= row[5]):
        raise ValueError(f"a state is not among the {states} listed, or m does not fit l")
    return row, _real(value)
