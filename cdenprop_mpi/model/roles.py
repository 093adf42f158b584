"""The roles of a target's orbitals, and the ways in which a model says which orbitals get one."""

from dataclasses import dataclass

FROZEN, ACTIVE, VIRTUAL, UNUSED = range(4)
ROLE_NAMES = ("frozen", "active", "virtual", "unused")


@dataclass(frozen=True)
class ByIrrep:
    """So many of each irrep, the lowest that have no role yet."""

    counts: tuple[int, ...]

    @property
    def size(self) -> int:
        return sum(self.counts)


@dataclass(frozen=True)
class Lowest:
    """The lowest orbitals that have no role yet, whatever their irreps."""

    size: int


@dataclass(frozen=True)
class Numbered:
    """Orbitals by their places in their source, from 1."""

    numbers: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True)
class AllOthers:
    """Every orbital that has no other role."""


OrbitalChoice = ByIrrep | Lowest | Numbered
