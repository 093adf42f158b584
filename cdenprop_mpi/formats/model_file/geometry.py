"""The key ``geometry``: lines of atoms, an XYZ file, or the text of one."""

import re
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low

import numpy as np
from periodictable import elements

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.errors import InputError, suggestion
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.model_file.typed_text import (
    ATOMIC_NUMBERS,
    file_named,
    last_place,
    numbers_of,
    plain,
)
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.units import BOHR_PER_ANGSTROM

HEAVY_HYDROGEN = {"D": 2.014102, "T": 3.016049}  # masses, in daltons
MAX_ATOMS = 200  # far more than fit into a sphere, and few enough to find their symmetry at once
_SYMBOLS = {number: symbol for symbol, number in ATOMIC_NUMBERS.items()}
_NAMES = {each.name.capitalize(): each.symbol for each in elements if each.number > 0}
_NOBLE_GASES = (2, 10, 18, 36, 54, 86)
_LABEL = re.compile(r"([a-z]+)(?:[-_(]?\d+[a-z')]*)?", re.IGNORECASE)  # H, H1, H_1, H(1), H1a
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([ed][-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class GivenAtoms:
    """As the user has them. ``positions`` [n, 3] and the unit of their ``last_digit`` are in bohr."""

    isotopes: list[str]  # an element's symbol, or D or T
    positions: Floats
    last_digit: float

    @property
    def symbols(self) -> list[str]:
        return ["H" if isotope in HEAVY_HYDROGEN else isotope for isotope in self.isotopes]

    @property
    def atomic_numbers(self) -> Ints:
        return np.array([ATOMIC_NUMBERS[symbol] for symbol in self.symbols])


@dataclass(frozen=True)
class _Line:
    isotope: str
    coordinates: list[float]
    last_places: list[int]  # of those that are not zero
    has_charge: bool


def read_atoms(molecule: Table, files: list[Path], remarks: Remarks) -> GivenAtoms:
    """A file that is read is added to ``files``."""
    unit = molecule.choice("unit", ("angstrom", "bohr"), "angstrom")
    scale = 1.0 if unit == "bohr" else BOHR_PER_ANGSTROM
    text, where = molecule.get("geometry", str), ""
    if path := file_named(text, molecule.folder):
        files.append(path)
        text, where = read_text(path), f"{path}: "
    elif re.fullmatch(r"[^#\n]*\.xyz", text.strip(), re.IGNORECASE):
        cure = "its name counts from the model's folder"
        raise molecule.fault("geometry", f"there is no file {molecule.folder / text.strip()}; {cure}")
    try:
        lines = _read_lines(plain(text))
    except InputError as error:
        raise molecule.fault("geometry", f"{where}{error}") from None

    places = [place for line in lines for place in line.last_places]
    atoms = GivenAtoms(
        isotopes=[line.isotope for line in lines],
        positions=scale * np.array([line.coordinates for line in lines]),
        last_digit=scale * 10.0 ** median_low(places or [0]),
    )
    distances = np.linalg.norm(atoms.positions[:, None] - atoms.positions, axis=2)
    np.fill_diagonal(distances, np.inf)
    if distances.min() < 0.1:
        raise molecule.fault("geometry", f"{where}two atoms are at one place; remove one")
    _doubt_unit(atoms.atomic_numbers, distances, unit if "unit" in molecule else None, remarks)
    return atoms


def _read_lines(text: str) -> list[_Line]:
    rows = text.strip().splitlines()
    if len(rows) == 1:
        rows = rows[0].partition("#")[0].split(";")
        rows = rows if _is_count(rows[0]) else text.split(";")
    start = next((index for index, row in enumerate(rows) if _content(row)), None)
    if start is None:
        raise InputError("it is empty; write a line 'symbol x y z' for each atom")
    rows = _xyz_body(rows[start:]) if _is_count(rows[start]) else _statements(rows)
    if len(rows) > MAX_ATOMS:
        raise InputError(f"it has {len(rows)} atoms, and the limit is {MAX_ATOMS}")
    lines = [_read_line(row) for row in rows]
    if len({line.has_charge for line in lines}) > 1:
        raise InputError("some lines have four numbers, and some three; write 'symbol x y z'")
    return lines


def _content(row: str) -> str:
    """Without its comment, and without the empty cells that a spreadsheet adds."""
    return row.partition("#")[0].strip().rstrip(", \t")


def _is_count(row: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}", _content(row)))


def _statements(rows: list[str]) -> list[str]:
    """A semicolon ends a line, and a comment too."""
    return [_content(part) for row in rows for part in row.split(";") if _content(part)]


def _xyz_body(rows: list[str]) -> list[str]:
    """The atoms below a count and a line of comment."""
    count, body = int(_content(rows[0])), _statements([_content(row) for row in rows[2:]])
    if any(map(_is_count, body)):
        raise InputError("it has several frames; keep the one that you want")
    if len(body) != count or not count:
        cause = f"its first line announces {count} atoms, but {len(body)} follow the second"
        raise InputError(f"{cause}, which in XYZ is a comment; correct the count, or add that line")
    if "properties=species:s:1:pos:r:3" in rows[1].lower():  # extended XYZ, which names its further columns
        return [" ".join(row.split()[:4]) for row in body]
    return body


def _read_line(row: str) -> _Line:
    label, *words = row.replace(",", " ").split() or [""]
    fields = row.split()[1:]
    may_be_decimal = len(fields) > 1 and any(map(_DECIMAL_COMMA.fullmatch, fields))
    if may_be_decimal and ("." not in row or len(words) != 3):
        raise InputError(f"'{row}' seems to have decimal commas; write decimal points")
    numbers = numbers_of(words) or []
    if len(numbers) not in (3, 4) or not all(abs(number) < 1e3 for number in numbers):
        raise InputError(f"cannot read '{row}'; write 'symbol x y z' for each atom, or name an XYZ file")

    has_charge = len(numbers) == 4
    isotope = _charged_isotope(label, numbers[0], row) if has_charge else _isotope(label)
    if isotope is None:
        raise InputError(f"'{label}' is no element; {suggestion(label, list(ATOMIC_NUMBERS)[:36])}")
    places = [last_place(word) for word, number in zip(words[-3:], numbers[-3:], strict=True) if number]
    return _Line(isotope, numbers[-3:], places, has_charge)


def _isotope(label: str) -> str | None:
    if re.fullmatch(r"\d{1,3}(\.0*)?", label):
        return _SYMBOLS.get(int(float(label)))
    parts = _LABEL.fullmatch(label)
    letters = parts[1].capitalize() if parts else ""
    return letters if letters in ATOMIC_NUMBERS or letters in HEAVY_HYDROGEN else _NAMES.get(letters)


def _charged_isotope(label: str, charge: float, row: str) -> str:
    """GAMESS has any name, and then the nuclear charge. The two must agree, or it may be a coordinate."""
    symbol = _SYMBOLS.get(int(charge)) if charge.is_integer() else None
    named = _isotope(label)
    if symbol == "H" and named in HEAVY_HYDROGEN:
        return str(named)
    if symbol and (named == symbol or (named is None and label.capitalize().startswith(symbol))):
        return symbol
    cause = f"'{row}' has four numbers, and the first is not the nuclear charge of {label}"
    raise InputError(f"{cause}; write 'symbol x y z'")


def _doubt_unit(atomic_numbers: Ints, distances: Floats, unit: str | None, remarks: Remarks) -> None:
    """Warn if every atom would have a bond of ordinary length in the other unit, and has none in this."""
    if len(atomic_numbers) < 2 or np.isin(atomic_numbers, _NOBLE_GASES).any():
        return
    # Hydrogen's tabulated radius of 0.31 angstrom is too short for H2.
    radii = np.array([max(elements[int(z)].covalent_radius or 1.5, 0.35) for z in atomic_numbers])
    stretch = (distances / BOHR_PER_ANGSTROM / (radii[:, None] + radii)).min(axis=1)
    shortest = np.where(atomic_numbers == 1, 0.91, 0.75)  # the others may have triple bonds
    if_bohr = stretch / BOHR_PER_ANGSTROM
    if unit is None and ((shortest < if_bohr) & (if_bohr < 1.15)).all():
        remarks.warn(
            "molecule.geometry was read in angstrom, but its bonds have the usual lengths in bohr; "
            'add unit = "bohr", or unit = "angstrom" if they are meant to be stretched'
        )
    if unit == "bohr" and (stretch < 0.6).all():
        remarks.warn(
            "molecule.geometry was read in bohr, and its bonds have about half the usual lengths; "
            'if it is in angstrom, write unit = "angstrom"'
        )
