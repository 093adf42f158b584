"""Which convention a Molden file has: the one under which its orbitals are orthonormal."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from pyscf import gto

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.molden.contents import Contents, shell_size
from cdenprop_mpi.formats.molden.conventions import Basis, CartesianNorm, CartesianOrder, Convention, Radial
from cdenprop_mpi.model.caveats import Remarks

_ORTHONORMAL = 1e-3  # files with six decimals are far better than this, and a wrong convention far worse
_SAMPLE = 16  # so many orbitals rule out most conventions, at little cost


@dataclass(frozen=True, eq=False)
class Reading:
    """The orbitals [nao, n] under a convention, and how far they are from orthonormal."""

    convention: Convention
    basis: Basis
    columns: Floats
    error: float


def decide(contents: Contents, remarks: Remarks) -> Reading:
    """Of the conventions that fit as well as the printed digits can tell, the likeliest."""
    written = contents.coefficients()
    last_digit = _last_digit(written)
    tolerance = max(_ORTHONORMAL, 10 * last_digit)
    is_beta = np.array([orbital.is_beta for orbital in contents.orbitals])
    sample = np.unique(np.linspace(0, len(is_beta) - 1, _SAMPLE).astype(int))

    bases: dict[tuple[str, Radial], Basis] = {}
    sampled = []
    for convention in _conventions(contents, len(written)):
        key = convention.unit, convention.radial
        if key not in bases:
            bases[key] = Basis(contents, *key)
        sampled.append(_read(bases[key], convention, written[:, sample], is_beta[sample]))
    readings = [
        _read(each.basis, each.convention, written, is_beta) for each in sampled if each.error < tolerance
    ]
    least = min((reading.error for reading in readings), default=np.inf)
    if not least < tolerance:
        raise _refusal(contents, sampled, written, is_beta)

    chosen, *rivals = (each for each in readings if each.error <= min(tolerance, 3 * (least + last_digit)))
    ls = {shell.l for shell in contents.shells}
    found = chosen.convention.describe(ls)
    remarks.inform(f"{contents.source}: its orbitals are orthonormal to {chosen.error:.0e} with {found}")
    if chosen.error > _ORTHONORMAL:
        cause = f"so few digits that its orbitals are off orthonormal by {chosen.error:.1g}"
        remarks.warn(f"{contents.source} has {cause}; write it with six decimals or more")
    for rival in rivals:
        if _is_open(contents, chosen.convention, rival.convention) and _differ(chosen, rival):
            remarks.warn(
                f"{contents.source}: orthonormality cannot decide its convention. It was read with {found}. "
                f"Other orbitals fit as well, with {rival.convention.describe(ls)}. Write all orbitals, the "
                "empty ones too, with more digits; name the unit after [Atoms], and ORCA in [Title] if it "
                "wrote them"
            )
            break
    return chosen


def _conventions(contents: Contents, functions: int) -> Iterator[Convention]:
    """Those that can matter for this file, from the likeliest: what it says of itself comes first."""
    ls = {shell.l for shell in contents.shells if shell.l > 1}
    units = ("angstrom", "bohr") if contents.unit == "angstrom" else ("bohr", "angstrom")
    radials = list(Radial)
    if contents.names_orca:
        radials.sort(key=lambda radial: radial is not Radial.BARE_PRIMITIVES)
    for unit, spherical, radial in product(units, _spherical_sets(contents, ls, functions), radials):
        highest_cartesian = max(ls - spherical, default=0)
        norms = list(CartesianNorm) if highest_cartesian else [CartesianNorm.STANDARD]
        orders = list(CartesianOrder) if highest_cartesian > 3 else [CartesianOrder.STANDARD]
        has_signs = max(spherical, default=0) > 2
        signs = [contents.names_orca, not contents.names_orca] if has_signs else [False]
        for norm, order, orca_signs in product(norms, orders, signs):
            yield Convention(unit, spherical, radial, norm, order, orca_signs)


def _spherical_sets(contents: Contents, ls: set[int], functions: int) -> list[frozenset[int]]:
    """Tags may be missing or wrong, so every choice is tried that gives at least so many functions."""

    def size(spherical: frozenset[int]) -> int:
        return sum(shell_size(shell.l, shell.l in spherical) for shell in contents.shells)

    choices = [frozenset(some) for count in range(len(ls) + 1) for some in combinations(sorted(ls), count)]
    choices.sort(key=lambda spherical: len(spherical ^ (contents.spherical & ls)))
    if all(len(orbital.coefficients) == functions for orbital in contents.orbitals):  # no zero is left out
        choices.sort(key=lambda spherical: size(spherical) != functions)
    return [spherical for spherical in choices if size(spherical) >= functions]


def _last_digit(written: Floats) -> float:
    """The place value of the coefficients' last decimal, from 1e-3 to 1e-8."""
    for decimals in range(3, 8):
        if np.abs(written - written.round(decimals)).max() < 1e-12:
            return 10.0**-decimals
    return 1e-8


def _read(basis: Basis, convention: Convention, written: Floats, is_beta: np.ndarray) -> Reading:
    columns = basis.orbitals(written, convention)
    # Large coefficients, as in a diffuse basis, magnify the rounding of positions and exponents.
    weights = np.maximum(1, np.abs(written).max(axis=0) / 10)
    errors = _errors(basis, columns, is_beta) / np.maximum.outer(weights, weights)
    return Reading(convention, basis, columns, float(errors.max()))


def _errors(basis: Basis, columns: Floats, is_beta: np.ndarray) -> Floats:
    """|<i|j> - delta_ij| within each spin."""
    errors = np.abs(columns.T @ (basis.overlap @ columns) - np.eye(len(is_beta)))
    return np.where(is_beta[:, None] == is_beta, errors, 0.0)


def _refusal(contents: Contents, sampled: list[Reading], written: Floats, is_beta: np.ndarray) -> InputError:
    """It names the worst pair under the convention that suits most orbitals."""

    def typical_error(reading: Reading) -> float:
        norms = (reading.columns * (reading.basis.overlap @ reading.columns)).sum(axis=0)
        return float(np.abs(norms - 1).clip(max=0.1).mean())

    nearest = min(sampled, key=typical_error)
    errors = _errors(nearest.basis, nearest.basis.orbitals(written, nearest.convention), is_beta)
    i, j = np.unravel_index(errors.argmax(), errors.shape)
    lines = [contents.orbitals[k].line for k in (i, j)]
    pair = (
        f"the orbital at line {lines[0]} is"
        if i == j
        else f"the orbitals at lines {lines[0]} and {lines[1]} are"
    )
    cause = f"no known convention fits: under the nearest, {pair} off orthonormal by {errors.max():.2g}"
    cure = (
        "the file may be cut short or edited; write it again, with one set of canonical or natural orbitals"
    )
    return fault(contents.source, "[MO]", f"{cause}. {cure.capitalize()}")


def _is_open(contents: Contents, chosen: Convention, rival: Convention) -> bool:
    """Whether the file's own words leave room for the rival."""
    if rival.unit != chosen.unit and contents.unit is not None:
        return False
    if rival.spherical != chosen.spherical and chosen.spherical <= contents.spherical:
        return False
    if rival.orca_signs != chosen.orca_signs:  # in an atom, orthonormality cannot see them
        return chosen.radial is Radial.BARE_PRIMITIVES and not contents.names_orca
    return True


def _differ(one: Reading, other: Reading) -> bool:
    """Whether some orbital differs by more than its sign and the file's rounding."""
    cross = gto.intor_cross("int1e_ovlp", one.basis.molecule, other.basis.molecule)
    overlaps = (one.columns * (cross @ other.columns)).sum(axis=0)
    squares = [(each.columns * (each.basis.overlap @ each.columns)).sum(axis=0) for each in (one, other)]
    cosines = np.abs(overlaps) / np.sqrt(squares[0] * squares[1])
    distance = np.sqrt(2 * np.abs(1 - cosines).max())
    return bool(distance > max(_ORTHONORMAL, 10 * one.error))
