"""The meanings that programs give to the numbers of a Molden file, and the orbitals under each."""

import contextlib
import io
from dataclasses import dataclass
from enum import Enum
from functools import cache
from math import pi, prod, sqrt

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.formats.molden.contents import SHELL_LETTERS, Contents, Shell, shell_size
from cdenprop_mpi.model.basis import primitive_norms
from cdenprop_mpi.units import BOHR_PER_ANGSTROM

_MOLDEN_ORDER = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz yyyx yyyz zzzx zzzy xxyy xxzz yyzz xxyz yyxz zzxy",
}


class Radial(Enum):
    """What the coefficients of a contraction mean."""

    STANDARD = "Molden's own contractions"
    BARE_PRIMITIVES = (
        "contractions that include the primitives' norms (as of ORCA, NWChem or Psi4 before 1.0)"
    )
    UNNORMALISED = "contractions that are not normalised"


class CartesianNorm(Enum):
    """The norm of x^a y^b z^c, for l = a + b + c > 1."""

    STANDARD = "each of norm 1"
    LIKE_AXIAL = "all scaled like x^l (as of Psi4)"
    TURBOMOLE = "each of squared norm (2l-1)!! (as of Turbomole)"
    CFOUR = "all scaled like xy or xyz (as of CFOUR)"
    RADIAL = "normalised in r alone (as within PySCF)"

    def squared(self, powers: tuple[int, ...]) -> float:
        l, own = sum(powers), prod(map(_odd_factorial, powers))
        return {
            CartesianNorm.STANDARD: 1,
            CartesianNorm.LIKE_AXIAL: own / _odd_factorial(l),
            CartesianNorm.TURBOMOLE: _odd_factorial(l),
            CartesianNorm.CFOUR: own,
            CartesianNorm.RADIAL: 4 * pi * own / _odd_factorial(l + 1),
        }[self]


class CartesianOrder(Enum):
    """The format gives no order above g."""

    STANDARD = "alphabetical order above g"
    REVERSED = "reverse alphabetical order above g"
    ALPHABETICAL_G = "alphabetical order above f"


@dataclass(frozen=True)
class Convention:
    """One way to read a file. ``spherical`` holds the l > 1 whose shells have 2l + 1 functions."""

    unit: str
    spherical: frozenset[int]
    radial: Radial
    norm: CartesianNorm
    order: CartesianOrder
    orca_signs: bool

    def describe(self, ls: set[int]) -> str:
        """In words, for a file with shells of these l."""
        parts = [f"positions in {self.unit}", self.radial.value]
        cartesian = ls - self.spherical - {0, 1}
        if self.spherical:
            parts.append(f"spherical {_letters(self.spherical)}")
        if self.orca_signs:
            parts.append("ORCA's signs")
        if cartesian:
            parts.append(f"Cartesian {_letters(cartesian)}, {self.norm.value}")
        if max(cartesian, default=0) > 4 or self.order is not CartesianOrder.STANDARD:
            parts.append(self.order.value)
        return "; ".join(parts)


class Basis:
    """A file's shells as a Cartesian ``molecule`` of PySCF, which can also hold spherical and mixed ones."""

    def __init__(self, contents: Contents, unit: str, radial: Radial) -> None:
        self._shells = shells = contents.shells
        self.molecule = _molecule(contents, unit, radial)
        self.overlap: Floats = self.molecule.intor("int1e_ovlp")
        # PySCF sorts shells by centre and then by l, and normalises each.
        order = sorted(range(len(shells)), key=lambda k: (shells[k].centre, shells[k].l))
        self._starts = self.molecule.ao_loc[np.argsort(order)]
        self._norms = [_norm(shell) if radial is Radial.UNNORMALISED else 1.0 for shell in shells]

    def orbitals(self, written: Floats, convention: Convention) -> Floats:
        """[nao, n] over ``molecule``, from the file's [function, n], whose last zeros may be missing."""
        columns = np.empty((self.molecule.nao, written.shape[1]))
        first = 0
        for shell, start, norm in zip(self._shells, self._starts, self._norms, strict=True):
            functions = _functions(shell.l, convention)
            rows = written[first : first + functions.shape[1]]
            columns[start : start + len(functions)] = norm * functions[:, : len(rows)] @ rows
            first += functions.shape[1]
        return columns


def _molecule(contents: Contents, unit: str, radial: Radial) -> gto.Mole:
    """A centre with neither a charge nor shells is left out."""
    scale = BOHR_PER_ANGSTROM if unit == "angstrom" else 1.0
    atoms, basis = [], {}
    for k, centre in enumerate(contents.centres):
        name = f"{ELEMENTS[centre.charge]}{k + 1}"
        own = sorted((shell for shell in contents.shells if shell.centre == k), key=lambda shell: shell.l)
        if own:
            basis[name] = [_pyscf_shell(shell, radial) for shell in own]
        if own or centre.charge:
            atoms.append((name, (scale * centre.position).tolist()))
    with contextlib.redirect_stderr(io.StringIO()):  # PySCF remarks on a nucleus without shells
        return gto.M(atom=atoms, basis=basis, unit="bohr", cart=True, spin=None, verbose=0)


def _pyscf_shell(shell: Shell, radial: Radial) -> list[object]:
    coefficients = shell.coefficients
    if radial is Radial.BARE_PRIMITIVES:
        coefficients = coefficients / primitive_norms(shell.l, shell.exponents)
    return [shell.l, *np.column_stack([shell.exponents, coefficients]).tolist()]


def _norm(shell: Shell) -> float:
    """Of a contraction of normalised primitives, whose overlaps are (2 sqrt(ab) / (a + b))^(l + 3/2)."""
    a, b = shell.exponents[:, None], shell.exponents[None, :]
    overlaps = (2 * np.sqrt(a * b) / (a + b)) ** (shell.l + 1.5)
    return sqrt(shell.coefficients @ overlaps @ shell.coefficients)


@cache
def _functions(l: int, convention: Convention) -> Floats:
    """The file's functions of a shell, as columns over PySCF's Cartesian ones."""
    if l < 2:
        return np.eye(2 * l + 1)
    if l in convention.spherical:
        ms = np.array(sorted(range(-l, l + 1), key=lambda m: (abs(m), -m)))  # 0, +1, -1, +2, ...
        flipped = np.isin(np.abs(ms), (3, 4)) & convention.orca_signs
        return np.asarray(gto.cart2sph(l)[:, l + ms] * np.where(flipped, -1, 1))

    alphabetical = [(a, b, l - a - b) for a in range(l, -1, -1) for b in range(l - a, -1, -1)]
    if l > 4:
        listed = alphabetical[::-1] if convention.order is CartesianOrder.REVERSED else alphabetical
    elif l == 4 and convention.order is CartesianOrder.ALPHABETICAL_G:
        listed = alphabetical
    else:
        listed = [(name.count("x"), name.count("y"), name.count("z")) for name in _MOLDEN_ORDER[l].split()]
    functions = np.zeros((shell_size(l, spherical=False), len(listed)))
    for column, powers in enumerate(listed):
        ratio = convention.norm.squared(powers) / CartesianNorm.RADIAL.squared(powers)
        functions[alphabetical.index(powers), column] = sqrt(ratio)
    return functions


def _odd_factorial(n: int) -> int:
    """(2n - 1)!!"""
    return prod(range(1, 2 * n, 2))


def _letters(ls: set[int] | frozenset[int]) -> str:
    return " ".join(SHELL_LETTERS[l] for l in sorted(ls))
