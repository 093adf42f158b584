"""Orbitals that another program has computed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cdenprop_mpi.arrays import Floats

if TYPE_CHECKING:
    from pyscf.gto import Mole


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenOrbitals:
    """The columns of ``coefficients`` [nao, n], over the basis of ``molecule``.

    ``energies`` [n] are in hartree, and ``labels`` are the program's own names of their irreps, if any.
    ``source`` is what messages call them.
    """

    source: str
    molecule: "Mole"
    coefficients: Floats
    energies: Floats
    labels: list[str] | None
