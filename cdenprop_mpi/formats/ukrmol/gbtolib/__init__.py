"""GBTOlib's data files: ``moints``, with the orbitals and their integrals, and files of orbitals alone."""

from cdenprop_mpi.formats.ukrmol.gbtolib.integrals import Integrals, integrals_path, read_integrals
from cdenprop_mpi.formats.ukrmol.gbtolib.orbitals import (
    OrbitalFile,
    OrbitalSet,
    read_orbitals,
    write_orbitals,
)

__all__ = [
    "Integrals",
    "OrbitalFile",
    "OrbitalSet",
    "integrals_path",
    "read_integrals",
    "read_orbitals",
    "write_orbitals",
]
