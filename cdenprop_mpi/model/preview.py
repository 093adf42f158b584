"""What ``prepare`` would build, as far as that is known before the long work."""

from dataclasses import dataclass, field

from cdenprop_mpi.model.caveats import Caveat


@dataclass(frozen=True, kw_only=True)
class OrbitalSummary:
    """One orbital of the target.

    Attributes:
        number: its place in its file or PySCF object, from 1, by which a model may list it.
        irrep: its name; None if the orbital has none.
        energy: in hartree; None if its source gives none.
        occupation: in its source, from 0 to 2; None if that gives none.
        role: ``frozen``, ``active``, ``virtual`` or ``unused``.
        electrons: those that it has in the target, if that is one configuration; otherwise None.
    """

    number: int
    irrep: str | None
    energy: float | None
    occupation: float | None
    role: str
    electrons: int | None


@dataclass(frozen=True, kw_only=True)
class TargetSize:
    """One set of target states, or of correlated initial states.

    Attributes:
        states: how many the model asks for.
        csfs: the dimension of their Hamiltonian.
    """

    states: int
    csfs: int


@dataclass(frozen=True, kw_only=True)
class BlockSize:
    """One block of N + 1 electron states. Its dimension is the sum of the two.

    Attributes:
        continuum: the number of products of a target state and a continuum orbital.
        l2: the number of CSFs of bound orbitals alone.
    """

    continuum: int
    l2: int


@dataclass(frozen=True, kw_only=True)
class PhaseCost:
    """A projection for one phase of ``prepare``.

    Attributes:
        memory: the peak of a rank in bytes, with its share of what is held once a node.
        seconds: with one AVX2 core for each rank; good to a factor of about two.
    """

    memory: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Preview:
    """The orbitals, sizes and projected costs of a model.

    Attributes:
        point_group: the model's, or the one that was found.
        orbitals: all that the target has, in the order of their source.
        targets: by name, such as ``doublet.B1``.
        blocks: by name; empty for a target alone.
        warnings: those that were found so far.
        initial: the blocks of ``[initial]``, by name. If the model leaves their symmetry to be found, the
            totally symmetric one stands in.
        phases: by name, in their order.
    """

    point_group: str
    orbitals: list[OrbitalSummary]
    targets: dict[str, TargetSize]
    blocks: dict[str, BlockSize]
    warnings: tuple[Caveat, ...]
    initial: dict[str, TargetSize] = field(default_factory=dict)
    phases: dict[str, PhaseCost] = field(default_factory=dict)
