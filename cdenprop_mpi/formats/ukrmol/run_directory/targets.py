"""The target states of a run: sets of the target's CI file, with CSFs from whichever files hold them."""

from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.scatci import CiSet
from cdenprop_mpi.formats.ukrmol.run_directory.prototypes import (
    CSF_TOLERANCE,
    TargetGroup,
    first_phases,
    scaled,
)
from cdenprop_mpi.model.problem import TargetSet
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.physics.csf_checks import distances
from cdenprop_mpi.physics.expansion import Expansion


def unused_name(name: str, taken: Container[str]) -> str:
    """``name``, or else the first of name.2, name.3, ... that is not in ``taken``."""
    candidates = (name if number == 1 else f"{name}.{number}" for number in range(1, 10**6))
    return next(candidate for candidate in candidates if candidate not in taken)


def check_molecule(ci_set: CiSet, integrals: Integrals) -> None:
    """Refuse a CI set whose nuclei are not those of the integrals. The two may order them differently."""
    positions = integrals.nuclei.positions
    for centre in ci_set.centres:
        if centre.charge and not (np.abs(positions - centre.position).max(axis=1, initial=0) < 1e-5).any():
            cause = (
                f"{integrals.path} has no nucleus at {list(centre.position)}, where this has {centre.symbol}"
            )
            raise ci_set.fault(f"{cause}: the two are from different geometries")
    if ci_set.irrep >= len(integrals.orbital_counts):
        raise ci_set.fault(
            f"its irrep {ci_set.irrep} is not one of {integrals.point_group}, as in {integrals.path}"
        )


def check_symmetry(ci_set: CiSet, congen: CongenFile) -> None:
    """Refuse a CI set that was not made from this CONGEN file."""
    pairs = {
        "irrep": (ci_set.irrep, congen.irrep),
        "multiplicity": (ci_set.multiplicity, congen.multiplicity),
        "number of electrons": (ci_set.electrons, congen.electrons),
        "list of continuum irreps": (
            [g[0] for g in ci_set.groups],
            [g.continuum_irrep for g in congen.groups],
        ),
    }
    if not congen.groups:
        pairs["number of CSFs"] = (ci_set.size, len(congen.l2))
    for what, (found, expected) in pairs.items():
        if found != expected:
            cause = f"its {what} is {found}, but that of {congen.path} is {expected}"
            raise ci_set.fault(f"{cause}; check the deck's unit and set numbers")


def check_phases(ci_set: CiSet, congen: CongenFile) -> None:
    """Refuse a target-type file whose phases u are not those of its CSFs. This tests the unpacking signs."""
    computed = np.concatenate([first_phases(congen.expansion(piece)) for piece in congen.pieces(congen.l2)])
    if not np.array_equal(computed, congen.phases):
        raise fault(
            congen.path, "record 2 (phases)", "iphz is not the sign of each CSF's first determinant: damaged"
        )
    if not np.array_equal(computed, ci_set.phases):
        raise ci_set.fault(
            f"its phases (iphz) are not those of {congen.path}: the two are from different CONGEN runs"
        )


class Targets:
    """Collects target sets. One that is met again must have the same CSFs."""

    def __init__(self, integrals: Integrals) -> None:
        self.sets: dict[str, TargetSet] = {}
        self._integrals = integrals
        self._known: dict[tuple[Path, int], tuple[str, Expansion | CongenFile, Path]] = {}

    def from_congen(self, ci_set: CiSet, congen: CongenFile) -> str:
        """Add a set whose own CONGEN file is at hand, and return its name."""
        check_symmetry(ci_set, congen)
        check_phases(ci_set, congen)
        return self._add(ci_set, congen, congen.path)

    def from_prototypes(self, ci_set: CiSet, group: TargetGroup, source: Path, folder: Path) -> str:
        """Add a set with the CSFs that the prototypes in ``source`` imply, and return its name."""
        found = (ci_set.irrep, ci_set.multiplicity, ci_set.size, len(ci_set.groups))
        if found != (group.irrep, group.multiplicity, len(group.csfs), 0):
            wanted = f"irrep {group.irrep}, multiplicity {group.multiplicity} and {len(group.csfs)} CSFs"
            cause = f"it has irrep {found[0]}, multiplicity {found[1]} and {found[2]} CSFs"
            raise ci_set.fault(f"{cause}, but {source} needs {wanted}; check lutargci and gflag")
        if ci_set.electrons != group.electrons:
            raise ci_set.fault(
                f"it has {ci_set.electrons} electrons, but the target in {source} has {group.electrons}"
            )
        if (np.abs(ci_set.phases) != 1).any():
            raise ci_set.fault("its phases (iphz) are not all +1 or -1: damaged")
        if (ci_set.file.real_path, ci_set.number) not in self._known:
            for congen in self._own_congen_file(ci_set, folder):
                self.from_congen(ci_set, congen)
        return self._add(ci_set, scaled(group.csfs, ci_set.phases), source)

    def _own_congen_file(self, ci_set: CiSet, folder: Path) -> Iterator[CongenFile]:
        """The set's CONGEN file, if it lies under one of the names that UKRmol-scripts give it."""
        for unit in (7000 + ci_set.number, int(f"7{ci_set.multiplicity}{ci_set.irrep}")):
            for place in (folder, ci_set.file.real_path.parent):
                try:
                    congen = CongenFile(unit_path(place, unit), self._integrals.orbital_counts)
                except InputError:
                    continue  # no deck names this file, so it need not be anything
                symmetry = (congen.irrep, congen.multiplicity, congen.electrons)
                if not congen.groups and symmetry == (ci_set.irrep, ci_set.multiplicity, ci_set.electrons):
                    yield congen
                    return

    def _add(self, ci_set: CiSet, csfs: Expansion | CongenFile, source: Path) -> str:
        key = (ci_set.file.real_path, ci_set.number)
        if key in self._known:
            name, first, first_source = self._known[key]
            if source != first_source or isinstance(csfs, Expansion):
                both = (
                    each if isinstance(each, Expansion) else each.expansion(each.l2) for each in (csfs, first)
                )
                for csf in np.flatnonzero(~(distances(*both) < CSF_TOLERANCE))[:1]:
                    cause = f"it differs from that in {first_source}, in order, spin coupling or sign"
                    cure = "both CONGEN decks must list the target's configurations alike"
                    raise fault(source, f"target CSF {csf + 1} of {name}", f"{cause}; {cure}")
            return name
        check_molecule(ci_set, self._integrals)
        name = unused_name(
            symmetry_name(self._integrals.point_group, ci_set.irrep, ci_set.multiplicity), self.sets
        )
        self._known[key] = (name, csfs, source)
        self.sets[name] = TargetSet(
            irrep=ci_set.irrep,
            multiplicity=ci_set.multiplicity,
            csfs=csfs.as_list() if isinstance(csfs, Expansion) else csfs.l2_list(),
            energies=ci_set.energies,
            vectors=ci_set.vectors(),
        )
        return name
