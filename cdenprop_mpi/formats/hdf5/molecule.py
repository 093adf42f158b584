"""The molecule that an input and its result both describe: its nuclei, its atomic basis and its orbitals."""

import numpy as np

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import Node
from cdenprop_mpi.formats.hdf5.input import read_extras
from cdenprop_mpi.model import extras
from cdenprop_mpi.model.basis import Molecule


def read_molecule(root: Node) -> Molecule:
    arrays, source = read_extras(root), str(root.source)
    if path := extras.missing_for_pictures(arrays):
        cure = "run an input that has the nuclei and an atomic basis, as those of prepare and convert do"
        raise InputError(f"{source}: it has no {path}, so its orbitals have no shape in space; {cure}")
    irreps = root["orbitals/irrep"].array(axes=1).astype(np.int64)
    return Molecule(
        basis=extras.atomic_basis_in(arrays, source),
        nuclei=extras.nuclei_in(arrays, source),
        radius=root.number("radius") if root.has("radius") else None,
        ao_coefficients=extras.ao_coefficients_in(arrays, source, len(irreps)),
        irreps=irreps,
    )
