"""Gaussian basis sets in the formats of NWChem and Gaussian94.

PySCF's own readers fall back on another element's shells, drop CARTESIAN, and may run a line as Python.
"""

import re
from dataclasses import dataclass, field

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.model_file.typed_text import ATOMIC_NUMBERS, numbers_of, plain
from cdenprop_mpi.model.recipe import Shell

_MOMENTA = {letter: [l] for l, letter in enumerate("SPDFGHIK")} | {"SP": [0, 1]}


@dataclass
class BasisText:
    """``shells`` are by element. Those in ``with_core_potential`` have one in the same text."""

    shells: dict[str, list[Shell]] = field(default_factory=dict)
    with_core_potential: set[str] = field(default_factory=set)
    cartesian: bool = False


@dataclass
class _Block:
    """A heading, and the rows of numbers below it."""

    heading: str
    rows: list[list[float]] = field(default_factory=list)


def parse_basis(text: str) -> BasisText:
    lines = [re.split(r"[#!]", line)[0].strip() for line in plain(text).splitlines()]
    lines = [line for line in lines if line]
    if any(re.fullmatch(r"-?[A-Za-z]{1,2}\s+0", line) for line in lines):
        return _gaussian94(_blocks(lines))
    return _nwchem(_blocks(lines))


def _blocks(lines: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    for line in lines:
        numbers = numbers_of(line.replace(",", " ").split()) if "." in line else numbers_of(line.split())
        if numbers and blocks:
            blocks[-1].rows.append(numbers)
        else:
            blocks.append(_Block(line))
    return blocks


def _nwchem(blocks: list[_Block]) -> BasisText:
    basis, names, in_potential = BasisText(), set(), False
    for block in blocks:
        words = block.heading.upper().split()
        symbol = words[0].capitalize()
        if words[0] in ("BASIS", "ECP", "SO", "END") and not block.rows:
            in_potential = words[0] in ("ECP", "SO")
            if words[0] == "BASIS":
                basis.cartesian |= "CARTESIAN" in words
                names.update(re.findall(r'"(.*)"', block.heading.lower()))
        elif in_potential or words[1:2] == ["NELEC"]:
            if words[1:2] == ["NELEC"] and words[2:] != ["0"]:
                basis.with_core_potential.add(symbol)
        elif symbol in ATOMIC_NUMBERS and len(words) > 1 and words[1] in _MOMENTA:
            basis.shells.setdefault(symbol, []).extend(_shells(block, words[1]))
        else:
            raise _unreadable(block)
    if len(names) > 1 and "ao basis" in names:
        raise InputError(f"it has several sets ({', '.join(sorted(names))}); keep 'ao basis' alone")
    return basis


def _gaussian94(blocks: list[_Block]) -> BasisText:
    basis, symbol, in_potential = BasisText(), "", False
    for block in blocks:
        first, *rest = block.heading.upper().split()
        numbers = numbers_of(rest) or []
        if rest == ["0"] and first.lstrip("-").capitalize() in ATOMIC_NUMBERS and not block.rows:
            symbol, in_potential = first.lstrip("-").capitalize(), False
        elif first in ("****", "SPHERICAL", "CARTESIAN") and not block.rows:  # Psi4 adds the last two
            basis.cartesian |= first == "CARTESIAN"
            symbol = ""
        elif in_potential:
            continue
        elif symbol and first in _MOMENTA and len(numbers) >= 2 and numbers[0] == len(block.rows):
            basis.shells.setdefault(symbol, []).extend(_shells(block, first, scale=numbers[1] ** 2))
        elif symbol and first not in _MOMENTA and len(numbers) == 2 and not block.rows:
            in_potential = True  # its name, its highest l, and the electrons that it replaces
            if numbers[1]:
                basis.with_core_potential.add(symbol)
        else:
            raise _unreadable(block)
    return basis


def _shells(block: _Block, letters: str, scale: float = 1.0) -> list[Shell]:
    """One, or two for SP. ``scale`` multiplies the exponents."""
    widths = {len(row) for row in block.rows}
    if len(widths) != 1 or min(widths) < 2 or (letters == "SP" and widths != {3}):
        raise _unreadable(block)
    exponents, *columns = zip(*block.rows, strict=True)
    if min(exponents) * scale <= 0 or not all(map(any, columns)):
        cause = f"'{block.heading}' has an exponent that is not positive, or a function that is zero"
        raise InputError(f"{cause}; correct it")
    shells = []
    for l in _MOMENTA[letters]:
        own = [columns[l]] if letters == "SP" else columns
        primitives = [[scale * exponent, *rest] for exponent, *rest in zip(exponents, *own, strict=True)]
        shells.append(Shell(l, [row for row in primitives if any(row[1:])]))
    return shells


def _unreadable(block: _Block) -> InputError:
    return InputError(
        f"cannot read {block.heading[:60]!r} or the numbers below it; use NWChem's format or Gaussian94's"
    )
