"""The key ``basis``: a name, a text or a file, or a table of those by element."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

from pyscf import gto

from cdenprop_mpi.errors import InputError, suggestion
from cdenprop_mpi.formats.model_file.basis_text import BasisText, parse_basis
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.model_file.typed_text import ATOMIC_NUMBERS, file_named, plain
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.model.recipe import Basis, Shell

# Families whose core potentials PySCF keeps under another name, or not at all
_VALENCE_ONLY = re.compile(r"ccecp(?!reg)|bfd|gth|ccp.*zpp")
_PYSCF_ERRORS = (RuntimeError, LookupError, ValueError, OSError, AssertionError, TypeError)


def read_basis(molecule: Table, symbols: list[str], files: list[Path]) -> Basis:
    """For the elements ``symbols``. Each file that is read is added to ``files``."""
    shells, cartesian = {}, set()
    for symbol in dict.fromkeys(symbols):
        table, key = _entry(molecule, symbol)
        value = table.get(key, str)
        try:
            found = _look_up(value, symbol, molecule.folder, files)
        except InputError as error:
            raise table.fault(key, str(error)) from None
        if symbol in found.with_core_potential:
            cause = f"for {symbol} it is meant for a core potential, and those are not supported"
            raise table.fault(key, f"{cause}; use an all-electron basis")
        shells[symbol] = found.shells[symbol]
        if any(shell.l > 1 for shell in shells[symbol]):  # s and p shells are the same either way
            cartesian.add(found.cartesian)
    if len(cartesian) > 1:
        cure = "give each as a text with the same keyword; named bases are spherical"
        raise molecule.fault("basis", f"it is Cartesian for some elements and spherical for others; {cure}")
    return Basis(shells=shells, cartesian=True in cartesian)


def _entry(molecule: Table, symbol: str) -> tuple[Table, str]:
    """The table and the key that give an element's basis."""
    if not isinstance(molecule.values.get("basis"), dict):
        return molecule, "basis"
    table = replace(molecule, name=f"{molecule.name}.basis", values=molecule.get("basis", dict))
    keys: dict[str, str] = {}
    for key in table.values:
        if key.capitalize() not in (*ATOMIC_NUMBERS, "Default"):
            raise table.fault(key, f"it is no element; {suggestion(key, list(ATOMIC_NUMBERS)[:36])}")
        if keys.setdefault(key.capitalize(), key) != key:
            raise table.fault(key, "this element is there twice; remove one")
    if symbol not in keys and "Default" not in keys:
        raise table.fault("", f"it has no functions for {symbol}; add them")
    return table, keys.get(symbol) or keys["Default"]


def _look_up(value: str, symbol: str, folder: Path, files: list[Path]) -> BasisText:
    """A basis that has the element."""
    if "\n" in value.strip():
        return _from_text(value, symbol)
    path = file_named(value, folder) or file_named(value, Path())
    if path is None:
        return _from_library(plain(value).strip(), symbol, folder)
    if path not in files:
        files.append(path)
    text = read_text(path)
    try:
        return _from_text(text, symbol)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_text(text: str, symbol: str) -> BasisText:
    basis = parse_basis(text)
    if symbol not in basis.shells:
        raise InputError(f"it has no functions for {symbol}; add them")
    return basis


def _from_library(name: str, symbol: str, folder: Path) -> BasisText:
    family = re.sub(r"(?i)^unc|@.*", "", name)  # PySCF's marks to uncontract or to shorten a basis
    if file_named(family, Path()) or file_named(name, Path()):  # PySCF would read it itself
        raise InputError(f"'{family}' is a file, which is taken only as it stands; give its name alone")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its advice to install more
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except _PYSCF_ERRORS:
            cause = f"PySCF has no '{name}' for {symbol}, and there is no file {folder / name}"
            raise InputError(f"{cause}; try cc-pVDZ") from None
        valence_only = _has_core_potential(family, symbol)
    # A shell of a relativistic set has a whole number, kappa, before its primitives.
    own = [Shell(l, [list(row) for row in rows if not isinstance(row, int)]) for l, *rows in shells]
    return BasisText({symbol: own}, {symbol} if valence_only else set())


def _has_core_potential(family: str, symbol: str) -> bool:
    if ATOMIC_NUMBERS[symbol] <= 2:
        return False
    if _VALENCE_ONLY.search(re.sub(r"[-_ ]", "", family.lower())):
        return True
    try:
        potential = gto.basis.load_ecp(family, symbol)
    except _PYSCF_ERRORS:
        return False
    return bool(potential and potential[0])  # the number of electrons that it replaces
