"""The target's CSFs, recovered from the prototypes of a scattering CONGEN file.

Prototype r of a group is target CSF T(r) coupled to the group's first continuum orbital m0:

    u(r) v(r) P(r; m0) = sum over s of <St, S - s; 1/2, s|S, S> T(r)(M = S - s) ^ eta(m0, s)

The phases u and v make the first determinants of T and P positive, with spin-orbitals ascending and the
continuum one last. Every step of that statement is checked here, as a wrong sign would go unnoticed.
"""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Floats, Ints, Words
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.model.occupations import interleaving_signs, orbitals_in
from cdenprop_mpi.physics.csf_checks import distances, matrix_of, row_norms, spin_impurities
from cdenprop_mpi.physics.expansion import Expansion, detach
from cdenprop_mpi.physics.ionization import leading_clebsch_gordan

# CONGEN drops determinant weights below 1e-10.
CSF_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class TargetGroup:
    """What one group's prototypes say.

    ``csfs`` are u T: they still lack the phases u of the target's CI set.
    """

    irrep: int
    multiplicity: int
    electrons: int
    first_orbital: int
    csfs: Expansion
    phases: Ints  # v


def first_phases(csfs: Expansion) -> Floats:
    """The sign of each CSF's first determinant, once its creators are in UKRmol+'s order: 1a 1b 2a 2b ..."""
    first = csfs.terms.indptr[:-1]
    alpha, beta = np.hsplit(csfs.determinants[csfs.terms.columns[first]], 2)
    return np.sign(csfs.terms.values[first]) * interleaving_signs(alpha, beta)


def scaled(csfs: Expansion, factors: AnyArray) -> Expansion:
    """Each CSF times its factor."""
    values = csfs.terms.values * np.repeat(factors, np.diff(csfs.terms.indptr))
    return Expansion(csfs.terms._replace(values=values), csfs.determinants)


def read_target_group(congen: CongenFile, index: int, orbital_irreps: Ints) -> TargetGroup:
    """Group ``index`` (from 0) of a scattering file."""
    group = congen.groups[index]
    indptr, coefficients, determinants = congen.terms(group.csfs)
    owners = np.repeat(np.arange(len(group.csfs)), np.diff(indptr))

    def refuse(
        wrong: AnyArray, cause: str, cure: str = "run CONGEN with its default coupling, the continuum last"
    ) -> None:
        for csf in np.flatnonzero(wrong)[:1]:
            raise fault(congen.path, f"group {index + 1}, target CSF {csf + 1}", f"{cause}; {cure}")

    def occupied(term: int) -> Words:
        return np.asarray(np.bitwise_or(*np.hsplit(determinants[term], 2)))

    first, second = occupied(0), occupied(indptr[1])
    orbital = int(orbitals_in(first & ~second)[:1].sum())
    consecutive = orbitals_in(first ^ second).tolist() == [orbital, orbital + 1]
    if not consecutive or (orbital_irreps[orbital : orbital + 2] != group.continuum_irrep).any():
        refuse(
            np.ones(1),
            f"its two prototypes do not differ by neighbouring orbitals of irrep {group.continuum_irrep}",
        )
    beta = len(detach(determinants[: indptr[1]], orbital, beta=True)[0]) > 0
    multiplicity = congen.multiplicity + (1 if beta else -1)
    refuse(np.array([multiplicity < 1]), "its prototype is not a spin eigenfunction")

    targets = []
    for copy in (0, 1):
        own = np.flatnonzero(owners % 2 == copy)
        csf, size = owners[own] // 2, len(group.phases)
        starts = np.searchsorted(csf, np.arange(size + 1))
        prototypes = Expansion.of_terms(starts, coefficients[own], determinants[own])
        rows, rest, signs = detach(determinants[own], orbital + copy, beta)
        electrons = np.bincount(
            np.append(rows, detach(determinants[own], orbital + copy, not beta)[0]), minlength=len(own)
        )
        refuse(
            np.bincount(csf, electrons != 1),
            f"a prototype lacks the single electron in orbital {orbital + copy + 1}",
        )
        refuse(
            ~np.isin(starts[:-1], rows), "the target in a prototype's first determinant does not have M = S"
        )
        weights = coefficients[own][rows] * signs / leading_clebsch_gordan(multiplicity, congen.multiplicity)
        target = scaled(Expansion.of_terms(np.searchsorted(rows, starts), weights, rest), group.phases)
        # A normalised spin eigenfunction whose leading part is T ^ eta can only be T coupled to eta.
        norms = np.abs([row_norms(matrix_of(csfs)) - 1 for csfs in (prototypes, target)]).max(axis=0)
        refuse(
            ~(norms + spin_impurities(prototypes) < CSF_TOLERANCE),
            "a prototype is not a target CSF coupled to the continuum",
        )
        targets.append(target)
    refuse(
        first_phases(targets[0]) < 0,
        "the stored phase (iphz) is not that of its first determinant",
        "the file is damaged",
    )
    refuse(distances(*targets) > CSF_TOLERANCE, "its two prototypes hold different target CSFs")
    return TargetGroup(
        congen.irrep ^ group.continuum_irrep,
        multiplicity,
        congen.electrons - 1,
        orbital,
        targets[0],
        group.phases,
    )
