"""What a result says of its orbitals in space."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.formats.hdf5.input import read_extras
from cdenprop_mpi.model.basis import AO_COEFFICIENTS, AtomicBasis, Nuclei, ao_coefficients_from_extras
from cdenprop_mpi.physics.orbital_values import BasisInSpace
from cdenprop_mpi.viewing.stored import StoredResult


@dataclass(frozen=True, kw_only=True)
class Molecule:
    """``ao_coefficients`` is [norb, nao], and ``irreps`` [norb]."""

    source: str
    nuclei: Nuclei
    space: BasisInSpace
    ao_coefficients: Floats
    irreps: Ints

    def extent(self, coefficients: Floats, share: float) -> float:
        """Half the side of a box about the origin, in bohr.

        It holds the nuclei, and ``share`` of the squared norm of each orbital in ``coefficients`` [n, nao].
        """
        nuclei = np.abs(self.nuclei.positions).max(initial=0)
        return ceil(2 * max(self.space.reach(coefficients, share), nuclei + 2)) / 2


def read_molecule(stored: StoredResult) -> Molecule:
    root, extras = stored.root, read_extras(stored.root)
    for path in ("nuclei/charges", "basis/l", AO_COEFFICIENTS):
        if path not in extras:
            cure = "run an input that has the nuclei and an atomic basis, as those of prepare and convert do"
            raise stored.lacks(f"{path}, so its orbitals have no shape in space", cure)
    basis, irreps = AtomicBasis.from_extras(extras, stored.source), root["orbitals/irrep"].array(axes=1)
    return Molecule(
        source=stored.source,
        nuclei=Nuclei.from_extras(extras, stored.source),
        space=BasisInSpace(basis, root.number("radius") if root.has("radius") else None),
        ao_coefficients=ao_coefficients_from_extras(extras, stored.source, len(irreps), basis),
        irreps=irreps.astype(np.int64),
    )
