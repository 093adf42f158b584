"""The text of a Molden file, in the layouts of the programs that write one."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pyscf.data.elements import ELEMENTS

from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.molden.contents import SHELL_LETTERS, Centre, Contents, Orbital, Shell, shell_size
from cdenprop_mpi.formats.ukrmol.fortran.text import parse_real
from cdenprop_mpi.model.caveats import Remarks

_HEADING = re.compile(r"\[([^\]]*)\](.*)")
_TAG = re.compile(r"\[\s*((?:\d+[DFGHI]\s*)+)\]", re.I)
_KEY = re.compile(r"\b(sym|ene|spin|occ)[a-z]*\s*=", re.I)
_COEFFICIENT = re.compile(r"(\d+|\*+)(?:\s+|(?=[-*]))(\S+)")  # a wide number may touch its index
_ATOMIC_NUMBERS = {symbol.upper(): number for number, symbol in enumerate(ELEMENTS)}
_CORE_SIZES = (2, 10, 18, 28, 36, 46, 54, 60, 68, 78)
_ALL_ELECTRON = "compute the orbitals again in an all-electron basis"


@dataclass(frozen=True)
class _Line:
    source: str
    number: int
    text: str

    def fault(self, cause: str) -> InputError:
        return fault(self.source, f"line {self.number}", cause)

    def unreadable(self, expected: str) -> InputError:
        return self.fault(f"cannot read '{self.text[:80]}' as {expected}")

    def real(self, word: str, may_overflow: bool = False) -> float:
        """Fortran fills a field that is too narrow with asterisks."""
        if word.startswith("*"):
            if may_overflow:
                return math.nan
            raise self.fault("a number has overflowed its field; put its value in place of the asterisks")
        try:
            return parse_real(word)
        except ValueError:
            raise self.fault(f"'{word[:40]}' is not a number") from None


@dataclass
class _Section:
    name: str
    argument: str
    lines: list[_Line] = field(default_factory=list)


def parse_molden(source: str, text: str, remarks: Remarks) -> Contents:
    sections, tags = _sections(source, text)
    first = {section.name: section for section in reversed(sections)}
    if "STO" in first and "GTO" not in first:
        cause = "its orbitals are of Slater type, and only Gaussians can be integrated"
        raise fault(source, "[STO]", f"{cause}; compute them again in a Gaussian basis")
    for name in ("ATOMS", "GTO", "MO"):
        if name not in first:
            cause = "not a Molden file with Gaussian orbitals"
            raise InputError(f"{source}: there is no section [{name}]: {cause}")
        if not first[name].lines:
            raise fault(source, f"[{name}]", "it is empty")

    centres = [_centre(line) for line in first["ATOMS"].lines]
    if not any(centre.charge for centre in centres):
        raise fault(source, "[Atoms]", "no centre has a charge; the third column is the atomic number")
    for section in sections:
        _refuse_core_potentials(section)
    shells = _shells(first["GTO"], centres)
    most_functions = sum(shell_size(shell.l, spherical=False) for shell in shells)
    sets = [_orbitals(section, most_functions) for section in sections if section.name == "MO"]
    orbitals = sets.pop(0)
    if sets and all(orbital.is_beta for orbital in sets[0]):
        orbitals += sets.pop(0)
    if sets:
        remarks.warn(f"{source} has several sections [MO], and the first is used; keep only the one you mean")

    titles = [each for each in sections if each.name in ("MOLDEN FORMAT", "TITLE", "PROGRAM")]
    title = " ".join(each.argument + " ".join(line.text for line in each.lines) for each in titles)
    return Contents(
        source=source,
        centres=centres,
        unit=_unit(first["ATOMS"].argument),
        shells=shells,
        spherical=_declared_spherical(tags),
        names_orca=bool(re.search(r"\borca(\b|_2mkl)", title, re.I)),
        orbitals=orbitals,
    )


def _sections(source: str, text: str) -> tuple[list[_Section], str]:
    """The sections, and all tags such as [5D] in one string. A tag may stand anywhere."""
    sections, tags = [_Section("", "")], ""
    plain = text.replace("\N{MINUS SIGN}", "-")
    for number, whole_line in enumerate(plain.split("\n"), 1):
        line = whole_line.strip()
        if not line or line[0] in "#!\x1a":
            continue
        heading = _HEADING.match(line)
        if heading and _TAG.match(line):
            tags += "".join(_TAG.findall(line)).upper()
        elif heading:
            sections.append(_Section(heading[1].strip().upper(), heading[2]))
        elif line.startswith("==="):  # Q-Chem's frame, within its log
            sections.append(_Section("", ""))
        else:
            sections[-1].lines.append(_Line(source, number, line))
    return sections, tags


def _unit(argument: str) -> str | None:
    if "ang" in argument.lower():
        return "angstrom"
    return "bohr" if re.search(r"a\.?u|bohr", argument, re.I) else None


def _declared_spherical(tags: str) -> frozenset[int]:
    """A shell without a tag of its own is like the one below it: [5D] means 7F too."""
    spherical: set[int] = set()
    for l in range(2, len(SHELL_LETTERS)):
        sizes = re.findall(rf"(\d+){SHELL_LETTERS[l].upper()}", tags)
        is_spherical = str(2 * l + 1) in sizes if sizes else l - 1 in spherical
        if is_spherical:
            spherical.add(l)
    return frozenset(spherical)


def _centre(line: _Line) -> Centre:
    words = re.sub(r"(?<=\d)-(?=\d*\.)", " -", line.text).split()  # wide coordinates may touch
    if len(words) < 6 or not words[-5].isdecimal():
        raise line.unreadable("'name number charge x y z'")
    number, charge = int(words[-5]), line.real(words[-4])
    if charge not in range(len(ELEMENTS)):
        raise line.fault(f"atom {number} has the charge {charge:g}, which is no element's")

    name = re.split("[^A-Z]", words[0].upper())[0]
    element = _ATOMIC_NUMBERS.get(name, 0)
    # A user's label, such as CA for a carbon atom, may spell another element.
    is_label = _ATOMIC_NUMBERS.get(name[:1]) == charge and element - charge not in _CORE_SIZES
    if charge and element and charge != element and not is_label:
        cause = f"atom {number} has the charge {charge:g}, not the {element} of {ELEMENTS[element]}"
        if charge > element:
            raise line.fault(f"{cause}; correct its name or its charge")
        raise line.fault(f"{cause}: it has a core potential, which the file cannot hold; {_ALL_ELECTRON}")
    return Centre(number, int(charge), np.array([line.real(word) for word in words[-3:]]))


def _refuse_core_potentials(section: _Section) -> None:
    """A line of [Core] ends in the electrons that are replaced, and one of the others in those left."""
    if section.name not in ("CORE", "PSEUDO", "NVAL"):
        return
    for line in section.lines:
        words = line.text.replace(":", " ").upper().split() or [""]
        without_core = 0 if section.name == "CORE" else _ATOMIC_NUMBERS.get(words[0].rstrip("0123456789"))
        if line.real(words[-1]) != without_core:
            cause = f"[{section.name.title()}] declares a core potential, which the file cannot hold"
            raise line.fault(f"{cause}; {_ALL_ELECTRON}")


def _shells(section: _Section, centres: list[Centre]) -> list[Shell]:
    """Blocks name their centres by the second column of [Atoms], and may come in any order."""
    numbers = [centre.number for centre in centres]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(numbers) + 1))
    shells: list[Shell] = []
    centre = None
    lines = iter(section.lines)
    for line in lines:
        words = line.text.split()
        if words[0].isdecimal() and all(word.isdecimal() for word in words[1:]):
            if int(words[0]) not in numbers:
                raise line.fault(f"[Atoms] has no centre {words[0]}")
            centre = numbers.index(int(words[0]))
        elif centre is None:
            raise line.unreadable("the number of a centre")
        else:
            shells += _contractions(line, lines, centre)
    if not shells:
        raise section.lines[0].fault("[GTO] has no shells")
    return shells


def _contractions(heading: _Line, lines: Iterator[_Line], centre: int) -> list[Shell]:
    """The shell that ``heading`` opens, or the two of an sp shell. Its primitives come from ``lines``."""
    letters, *rest = heading.text.lower().split()
    if letters not in (*SHELL_LETTERS, "sp") or not rest or not rest[0].isdecimal() or not int(rest[0]):
        raise heading.unreadable(f"a shell (sp, or one of {SHELL_LETTERS}) and its number of primitives")
    scale = heading.real(rest[1]) if len(rest) > 1 else 1.0
    rows = []
    for _ in range(int(rest[0])):
        line = next(lines, None)
        if line is None:
            raise heading.fault("[GTO] ends within this shell")
        words = re.sub(r"(?<=\d)-(?=\d*\.)", " -", line.text).split()
        if len(words) <= len(letters) or words[0].isalpha():
            raise line.unreadable(f"a primitive of the shell of line {heading.number}")
        rows.append([line.real(word) for word in words[: len(letters) + 1]])

    exponents, *columns = np.array(rows).T
    exponents = exponents * (scale or 1.0) ** 2  # some programs write 0 for no scaling
    shells = []
    for letter, coefficients in zip(letters, columns, strict=True):
        used = coefficients != 0
        if not used.any() or exponents[used].min() <= 0:
            raise heading.fault("this shell needs positive exponents, and a coefficient that is not zero")
        shells.append(Shell(centre, SHELL_LETTERS.index(letter), exponents[used], coefficients[used]))
    return shells


def _orbitals(section: _Section, most_functions: int) -> list[Orbital]:
    """Any heading may be missing, so an orbital also ends where a heading or a function comes again."""
    orbitals: list[Orbital] = []
    index = 0
    for line in section.lines:
        if "=" in line.text:
            _, *pieces = _KEY.split(line.text)
            for key, value in zip(pieces[::2], pieces[1::2], strict=True):
                if not orbitals or orbitals[-1].coefficients or key.lower() in orbitals[-1].headings:
                    orbitals.append(Orbital(line.number))
                    index = 0
                _set_heading(orbitals[-1], key.lower(), value.strip(), line)
            continue
        match = _COEFFICIENT.fullmatch(line.text)
        if match is None:
            raise line.unreadable("the number of a function and its coefficient")
        index = index + 1 if match[1].startswith("*") else int(match[1])
        if not 1 <= index <= most_functions:
            raise line.fault(f"there is no function {index}: [GTO] has at most {most_functions}")
        if not orbitals or index in orbitals[-1].coefficients:
            orbitals.append(Orbital(line.number))
        orbitals[-1].coefficients[index] = line.real(match[2], may_overflow=True)
    return orbitals


def _set_heading(orbital: Orbital, key: str, value: str, line: _Line) -> None:
    orbital.headings[key] = value
    if key == "ene" and value:
        orbital.energy = line.real(value.split()[0], may_overflow=True)
    elif key == "occ" and value:
        orbital.occupation = line.real(value.split()[0])
