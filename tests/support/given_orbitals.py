"""Molden files of PySCF's orbitals, in any order and with any energies and occupations."""

from functools import cache

import numpy as np
from pyscf import gto, scf
from pyscf.tools import molden

WATER = "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469"


@cache
def hartree_fock(atoms=WATER, basis="6-31g", symmetry=True, spin=0):
    molecule = gto.M(atom=atoms, basis=basis, symmetry=symmetry, spin=spin, verbose=0)
    return scf.RHF(molecule).run(conv_tol=1e-12)


def write_orbitals(folder, solver, order=slice(None), **others):
    """``others`` replace the coefficients, energies, occupations or labels, before they are put in order."""
    given = {
        "coefficients": solver.mo_coeff,
        "energies": solver.mo_energy,
        "occupations": solver.mo_occ,
        "labels": ["A"] * len(solver.mo_occ),
    }
    columns, energies, occupations, labels = (
        np.asarray(each)[..., order] for each in (given | others).values()
    )
    molden.from_mo(
        solver.mol, folder / "orbitals.molden", columns, symm=labels, ene=energies, occ=occupations
    )


def model_of(group, orbitals, electrons=10, states=None, **target):
    """For the file that ``write_orbitals`` makes."""
    return {
        "molecule": {"molden": "orbitals.molden"} | ({"point_group": group} if group else {}),
        "orbitals": orbitals,
        "target": {"electrons": electrons, "states": states or {"singlet": {"A1": 1}}, **target},
    }


def lowest_energy(problem):
    return min(states.energies[0] for states in problem.targets.values())
