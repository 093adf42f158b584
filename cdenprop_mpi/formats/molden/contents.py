"""What a Molden file says, before it is known what its numbers mean."""

from dataclasses import dataclass, field

import numpy as np

from cdenprop_mpi.arrays import Floats

SHELL_LETTERS = "spdfghi"


@dataclass(frozen=True, eq=False)
class Centre:
    """A line of ``[Atoms]``. ``position`` is in the file's unit, and a dummy or a ghost has no charge."""

    number: int
    charge: int
    position: Floats


@dataclass(frozen=True, eq=False)
class Shell:
    """A contraction of ``[GTO]``. ``centre`` counts the lines of ``[Atoms]`` from 0."""

    centre: int
    l: int
    exponents: Floats
    coefficients: Floats


@dataclass
class Orbital:
    """An entry of ``[MO]``: its headings, such as ``ene``, and its coefficients by function, from 1.

    A number that overflowed its field is NaN.
    """

    line: int
    headings: dict[str, str] = field(default_factory=dict)
    coefficients: dict[int, float] = field(default_factory=dict)
    energy: float | None = None
    occupation: float | None = None

    @property
    def is_beta(self) -> bool:
        return self.headings.get("spin", "").lower().startswith("b")


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    """A whole file. The shells are in its order, which is that of an orbital's coefficients.

    Attributes:
        unit: ``bohr``, ``angstrom``, or None if ``[Atoms]`` names none.
        spherical: the l of the shells that its tags declare spherical.
        names_orca: whether its title says that ORCA wrote it.
    """

    source: str
    centres: list[Centre]
    unit: str | None
    shells: list[Shell]
    spherical: frozenset[int]
    names_orca: bool
    orbitals: list[Orbital]

    def coefficients(self) -> Floats:
        """[function, orbital], as far as the last function that is listed."""
        size = max(max(orbital.coefficients) for orbital in self.orbitals)
        columns = np.zeros((size, len(self.orbitals)))
        for k, orbital in enumerate(self.orbitals):
            columns[np.array(list(orbital.coefficients)) - 1, k] = list(orbital.coefficients.values())
        return columns


def shell_size(l: int, spherical: bool) -> int:
    return 2 * l + 1 if spherical else (l + 1) * (l + 2) // 2
