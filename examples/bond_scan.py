"""The photoionization of H2 at several bond lengths, with orbitals from a PySCF object."""

from pyscf import gto, scf

import cdenprop_mpi as cd

model = {
    "orbitals": {"active": [1, 0, 0, 0, 1, 0, 0, 0], "virtual": [1, 1, 1, 0, 1, 1, 1, 0]},
    "target": {"electrons": 1, "states": {"doublet": [1, 0, 0, 0, 1, 0, 0, 0]}},
    "continuum": {"radius": 11.0, "max_l": 3},
    "scattering": {"model": "cas", "irreps": [0, 1, 2, 4]},
}

print("bond/bohr  potential/eV  cross section/Mb, for an electron of 5 eV")
for bond in (1.2, 1.4, 1.6):
    ion = gto.M(atom=f"H 0 0 0; H 0 0 {bond}", unit="bohr", basis="cc-pVDZ", charge=1, spin=1, symmetry=True)
    problem = cd.prepare(model, molecule=scf.ROHF(ion).run(verbose=0))
    found = cd.photoionize(problem, initial="singlet.Ag", energies=[5.0])
    print(
        f"{bond:9.2f}  {found.ionization_potential * cd.EV_PER_HARTREE:12.3f}  {found.length.total[0]:16.3f}"
    )
