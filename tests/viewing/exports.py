"""Running ``export`` and ``plot`` in this process, and reading what they write."""

import csv

import numpy as np

from tests.support.commands import call, succeed
from tests.support.launch import error_message

GROUND, B1, ION = "singlet.A1", "singlet.B1", "doublet.B1"


def export(result, kind, output, flags=""):
    return succeed("export", result, kind, "-o", output, *flags.split())


def table(result, kind, folder, flags=""):
    export(result, kind, folder / "table.csv", f"--overwrite {flags}")
    with (folder / "table.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def refusal(result, folder, line):
    """The message of a command line, given without its result, that leaves the folder as it was."""
    before = {path: path.read_bytes() for path in folder.iterdir()}
    command, *rest = line.split()
    message = error_message(call(folder, command, result, *rest))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    return message


def read_cube(path):
    """Values [n] and points [n, 3] by PySCF's reader, and the volume of a cell."""
    from pyscf import gto
    from pyscf.tools.cubegen import Cube

    cube = Cube(gto.M(atom="He"))
    values = cube.read(str(path))
    steps = [np.array(line.split()[1:], float) for line in path.read_text().splitlines()[3:6]]
    points = cube.boxorig + np.indices(values.shape).reshape(3, -1).T @ steps
    return values.ravel(), points, np.linalg.det(steps)


def read_molden(path):
    """PySCF's molecule, then energies [n], coefficients [nao, n] and occupations [n]."""
    from pyscf.tools import molden

    return molden.load(str(path))[:4]


def pyscf_norms(molecule, coefficients):
    """The norms [n] over all space of the orbitals [nao, n] of a Molden file."""
    return np.sqrt((coefficients * (molecule.intor("int1e_ovlp") @ coefficients)).sum(axis=0))
