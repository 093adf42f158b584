"""Target orbitals from a Molden file. docs/reference/molden.md lists the ways in which writers disagree."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from pyscf import gto

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.molden.contents import Contents, Orbital
from cdenprop_mpi.formats.molden.deciding import decide
from cdenprop_mpi.formats.molden.parsing import parse_molden
from cdenprop_mpi.formats.molden.spins import total_occupations
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals


def read_molden(path: Path, remarks: Remarks) -> GivenOrbitals:
    """The file's orbitals in its own order; those of alpha spin, if it repeats them for beta."""
    contents = _with_usable_orbitals(parse_molden(str(path), read_text(path), remarks), remarks)
    reading = decide(contents, remarks)
    occupations = total_occupations(contents, reading, remarks)
    kept = [k for k, orbital in enumerate(contents.orbitals) if not orbital.is_beta]
    orbitals = [contents.orbitals[k] for k in kept]
    labels = [orbital.headings.get("sym", "") for orbital in orbitals]
    molecule, coefficients = _spherical_if_possible(reading.basis.molecule, reading.columns[:, kept])
    return GivenOrbitals(
        source=str(path),
        molecule=molecule,
        coefficients=coefficients,
        energies=_energies(contents.source, orbitals, remarks),
        occupations=occupations,
        labels=labels if all(labels) else None,
    )


def _with_usable_orbitals(contents: Contents, remarks: Remarks) -> Contents:
    """A nearly dependent basis leaves empty orbitals that are zero, or too large for their fields."""
    usable, zero, overflowed = [], [], []
    for orbital in contents.orbitals:
        values = np.array(list(orbital.coefficients.values()))
        if np.isnan(values).any():
            overflowed.append(orbital)
        elif values.any():
            usable.append(orbital)
        else:
            zero.append(orbital)
    for orbitals, cause in (
        (zero, "no coefficients"),
        (overflowed, "a coefficient that overflowed its field"),
    ):
        for orbital in orbitals:
            if orbital.occupation or not usable:
                cure = "write the file again"
                raise fault(contents.source, f"line {orbital.line}", f"this orbital has {cause}; {cure}")
    if not usable:
        raise fault(contents.source, "[MO]", "it has no orbitals")
    if zero:
        remarks.inform(
            f"{contents.source}: orbitals that are zero ({len(zero)}) are left out, and not counted"
        )
    if overflowed:
        remarks.warn(
            f"{contents.source}: orbitals with overflowed coefficients ({len(overflowed)}, from line "
            f"{overflowed[0].line}) are left out, and not counted; use a less diffuse basis if you need them"
        )
    return replace(contents, orbitals=usable)


def _energies(source: str, orbitals: list[Orbital], remarks: Remarks) -> Floats | None:
    """One that overflowed its field is put below all others if its orbital is occupied, or else above."""
    if any(orbital.energy is None for orbital in orbitals):
        return None
    energies = np.array([orbital.energy for orbital in orbitals], np.float64)
    overflowed = np.isnan(energies)
    known = energies[~overflowed]
    if not known.any():
        return None
    if overflowed.any():
        if any(orbital.occupation is None for orbital in orbitals):
            return None
        occupied = np.array([(orbital.occupation or 0) > 0.5 for orbital in orbitals])
        energies[overflowed] = np.where(occupied[overflowed], known.min() - 1, known.max() + 1)
        remarks.inform(f"{source}: energies that overflowed ({overflowed.sum()}) are put beyond all others")
    return energies


def _spherical_if_possible(molecule: gto.Mole, coefficients: Floats) -> tuple[gto.Mole, Floats]:
    """Molpro writes spherical orbitals over Cartesian functions, whose integrals cost more."""
    transform = molecule.cart2sph_coeff()
    spherical = np.linalg.lstsq(transform, coefficients, rcond=None)[0]
    if np.abs(transform @ spherical - coefficients).max() < 1e-9:
        molecule.cart = False
        return molecule, spherical
    return molecule, coefficients
