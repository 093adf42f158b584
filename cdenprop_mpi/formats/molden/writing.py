"""Molden files in the layout of UKRmol+: Cartesian Gaussians, with the continuum on a centre named ``sc``.

The format has no B-splines, nothing above g functions and no sphere. Such shells are left out, and continuum
Gaussians go on beyond the sphere, as in CDENPROP's file. ``physics/gaussian_fit.py`` avoids both.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from math import prod, sqrt
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Bytes, Floats, Ints
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.kernels.text import format_reals
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, Nuclei, primitive_norms
from cdenprop_mpi.physics.harmonics import monomials

BOHR_PER_ANGSTROM = 1.889726131421507  # UKRmol+'s value, so that the two programs print the same positions

_LETTERS = "spdfg"
MAX_L = len(_LETTERS) - 1
_CARTESIAN_ORDER = (
    "1",
    "x y z",
    "xx yy zz xy xz yz",
    "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    "xxxx yyyy zzzz xxxy xxxz yyyx yyyz zzzx zzzy xxyy xxzz yyzz xxyz yyxz zzxy",
)


@dataclass
class _Centre:
    """An entry of ``[Atoms]``. Each of its shells comes with the number of its first atomic function."""

    name: str
    atomic_number: int
    position: Floats
    shells: list[tuple[GaussianShell, int]] = field(default_factory=list)


def write_molden(
    path: Path,
    nuclei: Nuclei,
    basis: AtomicBasis,
    *,
    coefficients: Floats,
    irreps: Ints,
    energies: Floats,
    occupations: Floats,
) -> None:
    """Write n orbitals in the order given, from ``coefficients`` [n, nao]; the other arrays are [n].

    Orbital k of an irrep is labelled ``k.i``, with i the irrep + 1. Energies are in hartree.
    """
    centres = _centres(nuclei, basis)
    cartesian = _cartesian_coefficients(coefficients, [each for centre in centres for each in centre.shells])
    # One table of lines serves every orbital: only the coefficients' columns change.
    blank_lines = "".join(f"{number:5d}{'':25}\n" for number in range(1, cartesian.shape[1] + 1))
    lines = np.frombuffer(bytearray(blank_lines.encode()), np.uint8).reshape(-1, 31)
    written: Counter[int] = Counter()
    with drafting(path) as draft, draft.open("wb") as file:
        file.write(
            "\n".join(["[Molden Format]", "", *_atoms(centres), *_gto(centres), "", "[MO]\n"]).encode()
        )
        for row, irrep, energy, occupation in zip(cartesian, irreps, energies, occupations, strict=True):
            written[irrep] += 1
            heading = (
                f" Sym=   {written[irrep]:4d}.{irrep + 1}\n"
                f" Ene=   {energy:10.4f}\n"
                " Spin= Alpha\n"
                f" Occup=   {occupation:8.6f}\n"
            )
            lines[:, 5:-1] = _fortran_reals(row, 25, 15, "E")
            file.write(heading.encode() + lines.tobytes())


@cache
def spherical_to_cartesian(l: int) -> Floats:
    """T [2l + 1, ncart]: normalised S_lm = sum of T[l + m, c] times normalised monomial c, in Molden's order.

    S_lm has the norm of x^l, and x^a y^b z^c has sqrt((2a - 1)!! (2b - 1)!! (2c - 1)!! / (2l - 1)!!) of it.
    """

    def odd_factorial(n: int) -> int:
        return prod(range(1, 2 * n, 2))

    powers = [(name.count("x"), name.count("y"), name.count("z")) for name in _CARTESIAN_ORDER[l].split()]
    norms = {each: sqrt(prod(map(odd_factorial, each)) / odd_factorial(l)) for each in powers}
    weights = [monomials(l, m) for m in range(-l, l + 1)]
    return np.array([[row.get(each, 0.0) * norm for each, norm in norms.items()] for row in weights])


def _centres(nuclei: Nuclei, basis: AtomicBasis) -> list[_Centre]:
    """The nuclei, then a centre for shells that are on none. Continuum shells never go on a nucleus."""
    atoms = list(map(_Centre, nuclei.symbols, nuclei.atomic_numbers.tolist(), nuclei.positions))
    others: list[_Centre] = []
    shells = zip(basis.gaussians, basis.offsets.tolist(), strict=False)
    for shell, offset in sorted(shells, key=lambda pair: pair[0].l):
        if shell.l > MAX_L:
            break
        candidates = others if shell.continuum else atoms + others
        home = next((each for each in candidates if np.abs(each.position - shell.centre).max() < 1e-8), None)
        if home is None:
            home = _Centre("X" if shell.centre.any() else "sc", 0, shell.centre)
            others.append(home)
        home.shells.append((shell, offset))
    return atoms + others


def _cartesian_coefficients(coefficients: Floats, shells: list[tuple[GaussianShell, int]]) -> Floats:
    """[n, ncart]. Molden's functions have norm 1 over all space, so a shell's own norm moves in here."""
    columns = [
        coefficients[:, offset : offset + 2 * shell.l + 1] @ (shell.norm() * spherical_to_cartesian(shell.l))
        for shell, offset in shells
    ]
    return np.hstack([np.empty((len(coefficients), 0)), *columns])


def _atoms(centres: list[_Centre]) -> list[str]:
    lines = ["[Atoms] Angs"]
    for number, centre in enumerate(centres, 1):
        position = "".join(f"{value:20.10f}" for value in centre.position / BOHR_PER_ANGSTROM + 0.0)  # no -0
        lines.append(f"{centre.name:2} {number:4d} {centre.atomic_number:4d} {position}")
    return lines


def _gto(centres: list[_Centre]) -> list[str]:
    lines = ["[GTO]"]
    for number, centre in enumerate(centres, 1):
        if not centre.shells:
            continue
        lines.append(f" {number:2d} 0")
        for shell, _ in centre.shells:
            contraction = shell.coefficients / primitive_norms(shell.l, shell.exponents) / shell.norm()
            primitives = np.hstack(
                [_fortran_reals(each, 18, 10, "D") for each in (shell.exponents, contraction)]
            )
            lines.append(f" {_LETTERS[shell.l]}   {len(primitives):2d}  1.00")
            lines += [row.tobytes().decode() for row in primitives]
        lines.append("")
    return lines


def _fortran_reals(values: Floats, width: int, digits: int, letter: str) -> Bytes:
    if not np.isfinite(values).all():
        raise ValueError("cannot write NaN or infinity to a Molden file")
    return format_reals(np.ascontiguousarray(values, np.float64), width, digits, ord(letter))
