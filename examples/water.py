"""Water, from its geometry to a picture of its photoionization cross sections.

Run it as 'python water.py', or as 'mpirun -n 2 python water.py'.
"""

import numpy as np
from mpi4py import MPI

import cdenprop_mpi as cd

model = {
    "molecule": {
        "geometry": "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692",
        "basis": "cc-pVDZ",
        "point_group": "C2v",
    },
    "orbitals": {"frozen": [2, 0, 0, 0], "active": [2, 1, 2, 0]},  # A1 B1 B2 A2
    "target": {"electrons": 9, "states": {"doublet": [1, 1, 1, 0]}},
    "continuum": {"radius": 10.0, "max_l": 3},
    "scattering": {"model": "cas"},
}

comm = MPI.COMM_WORLD
problem = cd.prepare(model, comm=comm)
found = cd.photoionize(problem, initial="singlet.A1", energies=np.linspace(0.05, 25, 200), comm=comm)

if comm.rank == 0:
    cd.plot(found, "cross-sections", "water.png", overwrite=True)
    print(f"{found.length.total[-1]:.3f} Mb at {found.photon_energies[-1] * cd.EV_PER_HARTREE:.2f} eV")
