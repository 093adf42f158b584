"""What ``prepare`` is to build: a molecule, its orbital spaces, its target states and its continuum."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.model.caveats import Caveat
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES

Atom = tuple[str, tuple[float, ...]]
StateCounts = dict[tuple[int, int], int]  # by (multiplicity, irrep)


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Orbitals that PySCF is to compute. Positions are in bohr."""

    atoms: list[Atom]
    basis: str
    method: str
    charge: int | None
    multiplicity: int | None
    average: StateCounts | None


@dataclass(frozen=True, kw_only=True)
class Scattering:
    """``exponents`` has a row for each l, and is None where they are to be generated."""

    radius: float
    deletion_threshold: float
    exponents: list[list[float]] | None
    max_l: int
    max_energy: float
    model: str
    multiplicities: list[int]
    irreps: list[int]


@dataclass(frozen=True, kw_only=True)
class Model:
    """Lists of counts have an entry for each irrep. Without ``scattering`` there is only the target."""

    source: str  # what messages call the model
    files: list[Path]  # all that it was read from
    point_group: str
    orbitals: GivenOrbitals | Geometry
    frozen: list[int]
    active: list[int]
    virtual: list[int]
    electrons: int
    states: StateCounts
    configuration: list[int] | None  # of the active orbitals, irrep by irrep
    scattering: Scattering | None
    caveats: list[Caveat]  # from reading it

    @property
    def active_electrons(self) -> int:
        return self.electrons - 2 * sum(self.frozen)

    def space_of(self, irreps: Ints) -> Ints:
        """0, 1, 2 or 3 for each orbital: frozen, active, virtual or unused. A negative irrep is none."""
        spaces, mixed = np.full(len(irreps), 3), np.flatnonzero(irreps < 0)
        for irrep, counts in enumerate(zip(self.frozen, self.active, self.virtual, strict=True)):
            found, name = np.flatnonzero(irreps == irrep)[: sum(counts)], IRREP_NAMES[self.point_group][irrep]
            if len(mixed) and sum(counts) and (len(found) < sum(counts) or mixed[0] < found[-1]):
                cure = "make the orbitals with that symmetry imposed, or choose a subgroup"
                raise self.fault(
                    "molecule.point_group",
                    f"orbital {mixed[0] + 1} has no irrep of {self.point_group}; {cure}",
                )
            if len(found) < sum(counts):
                cause = f"it asks for {sum(counts)} of irrep {name}, but there are {len(found)}"
                raise self.fault("orbitals", f"{cause}; ask for fewer, or use a larger basis")
            spaces[found] = np.repeat(range(3), counts)
        return spaces

    def fault(self, key: str, cause: str) -> InputError:
        return fault(self.source, key, cause)
