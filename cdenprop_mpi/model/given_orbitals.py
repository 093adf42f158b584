"""Orbitals that another program has computed."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.model.basis import Frame

if TYPE_CHECKING:
    from pyscf.gto import Mole


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenOrbitals:
    """The columns of ``coefficients`` [nao, n], over the basis of ``molecule``.

    They stand in the other program's order, which says nothing of their importance.

    Attributes:
        source: what messages call them.
        energies: [n] in hartree; None if the program gave none, or only zeros.
        occupations: [n] from 0 to 2, both spins added; None if the program gave none, or only zeros.
        labels: the program's own names of their irreps, if any.
        frame: how the molecule was moved from where that program had it.
    """

    source: str
    molecule: "Mole"
    coefficients: Floats
    energies: Floats | None
    occupations: Floats | None
    labels: list[str] | None
    frame: Frame = field(default_factory=lambda: Frame(rotation=np.eye(3), shift=np.zeros(3)))
