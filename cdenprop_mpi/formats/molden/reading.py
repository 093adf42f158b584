"""Target orbitals from a Molden file. PySCF parses it; what it returns is checked, since writers disagree."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.tools import molden

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.model.given_orbitals import GivenOrbitals

_SECTION = re.compile(r"^[ \t]*\[([^\]\n]*)\]", re.M)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]\d)")
_ORTHONORMAL = 1e-3  # files with six decimals are far better than this, and a wrong convention far worse


def read_molden(path: Path) -> GivenOrbitals:
    molecule, energies, occupations, coefficients, labels = _load(path)
    molecule, coefficients = _spherical_if_possible(molecule, _orthonormal(path, molecule, coefficients))
    return GivenOrbitals(
        source=str(path),
        molecule=molecule,
        coefficients=coefficients,
        energies=energies if energies.any() else None,
        occupations=occupations if occupations.any() else None,
        labels=labels,
    )


def _orthonormal(path: Path, molecule: gto.Mole, coefficients: Floats) -> Floats:
    """As read, or else as Psi4 1.3 means them: it gives a whole Cartesian shell the factor of x^l."""
    overlap = molecule.intor("int1e_ovlp")
    squares = overlap.diagonal()
    largest = np.repeat(np.maximum.reduceat(squares, molecule.ao_loc[:-1]), np.diff(molecule.ao_loc))

    def errors_of(columns: Floats) -> Floats:
        return np.asarray(np.abs(columns.T @ overlap @ columns - np.eye(columns.shape[1])))

    readings = (coefficients, coefficients * np.sqrt(squares / largest)[:, None])
    best: Floats = min(readings, key=lambda columns: errors_of(columns).max())
    if (errors := errors_of(best)).max() < _ORTHONORMAL:
        return best
    i, j = np.unravel_index(errors.argmax(), errors.shape)
    cause = f"orbitals {i + 1} and {j + 1} are off orthonormal by {errors.max():.2g}"
    raise fault(path, "[MO]", f"{cause}: truncated, or normalised in a way that is not Molden's")


def _load(path: Path) -> tuple[gto.Mole, Floats, Floats, Floats, list[str]]:
    pieces = _SECTION.split(read_text(path))[1:]
    sections = {
        name.strip().upper(): body
        for name, body in reversed(list(zip(pieces[::2], pieces[1::2], strict=True)))
    }
    for name in ("ATOMS", "GTO", "MO"):
        if name not in sections:
            raise InputError(
                f"{path}: there is no section [{name}]: not a Molden file with Gaussian orbitals"
            )
    if re.search(r"spin\s*=\s*beta", sections["MO"], re.I):
        raise fault(path, "[MO]", "it has beta orbitals; write restricted or natural orbitals instead")
    if "CORE" in sections or "PSEUDO" in sections:
        raise InputError(
            f"{path}: a Molden file does not describe its core potentials; use an all-electron basis"
        )
    # PySCF skips sections it does not know, but not quietly; and it takes one convention for all l.
    ls = {letter.lower() for letter in re.findall(r"^\s*([dfg])\s+\d", sections["GTO"], re.I | re.M)}
    tags = {"d": ("5D", "5D7F", "5D10F"), "f": ("5D", "5D7F", "7F"), "g": ("9G", "5D", "5D7F")}
    spherical = {any(tag in sections for tag in tags[letter]) for letter in ls}
    if len(spherical) > 1:
        raise fault(path, "[GTO]", "it mixes spherical and Cartesian shells; write all of one kind")
    text = "".join(
        f"[{name}]{sections[name].rstrip()}\n" for name in ("ATOMS", "GTO", "MO")
    ) + "[5D]\n" * any(spherical)
    with tempfile.NamedTemporaryFile("w", encoding="ascii", errors="replace") as copy:
        copy.write(_with_every_function(_FORTRAN_EXPONENT.sub("E", text)))
        copy.flush()
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                molecule, energies, coefficients, occupations, labels, _ = molden.load(copy.name)
        except Exception as error:  # its parser has no errors of its own
            raise InputError(
                f"{path}: cannot read it as a Molden file: {type(error).__name__}: {error}"
            ) from None
    molecule.verbose = 0
    stated = re.findall(r"^\s*[A-Za-z]\S*\s+\d+\s+(\d+)\s", sections["ATOMS"], re.M)
    for number, (charge, element) in enumerate(zip(stated, molecule.atom_charges(), strict=False), 1):
        if int(charge) != element:  # PySCF goes by the symbol alone
            cause = f"atom {number} has the charge {charge}, not {element}"
            raise fault(path, "[Atoms]", f"{cause}; use an all-electron basis without ghost atoms")
    return molecule, energies, occupations, coefficients, list(labels)


def _with_every_function(text: str) -> str:
    """Files may omit zero coefficients, and PySCF sizes the basis by the highest index that it meets."""
    shells = re.findall(r"^\s*([spdfg])\s+\d", text[text.index("[GTO]") : text.index("[MO]")], re.I | re.M)
    ls = ["spdfg".index(letter.lower()) for letter in shells]
    size = sum(2 * l + 1 if text.endswith("[5D]\n") else (l + 1) * (l + 2) // 2 for l in ls)
    first = re.compile(r"^\s*\d+\s", re.M).search(text, text.index("[MO]"))
    return text if first is None else f"{text[: first.start()]}{size} 0.0\n{text[first.start() :]}"


def _spherical_if_possible(molecule: gto.Mole, coefficients: Floats) -> tuple[gto.Mole, Floats]:
    """Molpro writes spherical orbitals over Cartesian functions, whose integrals cost more."""
    if molecule.cart:
        transform = molecule.cart2sph_coeff()
        spherical = np.linalg.lstsq(transform, coefficients, rcond=None)[0]
        if np.abs(transform @ spherical - coefficients).max() < 1e-9:
            molecule.cart = False
            return molecule, spherical
    return molecule, coefficients
