"""The continuum functions of a scattering set: which target states, which orbitals, and with which signs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.decks import Side, Task
from cdenprop_mpi.formats.ukrmol.inputs.scatci import CiSet, read_sets
from cdenprop_mpi.formats.ukrmol.inputs.scatci_decks import ScatciDeck, find_scatci_deck
from cdenprop_mpi.formats.ukrmol.run_directory.phases import target_signs
from cdenprop_mpi.formats.ukrmol.run_directory.prototypes import TargetGroup, read_target_group
from cdenprop_mpi.formats.ukrmol.run_directory.targets import Targets
from cdenprop_mpi.model.occupations import words_of


@dataclass(frozen=True)
class Channel:
    """A target state with its continuum orbitals. ``group`` and ``root`` count from 0 in the CONGEN file."""

    group: int
    root: int
    target_set: str
    state: int
    orbitals: range
    sign: int  # sigma


@dataclass(frozen=True)
class ContinuumReader:
    """Reads one side's channels, in the order of its CI vectors, and checks all that the files allow."""

    folder: Path
    task: Task
    side: Side
    congen: CongenFile
    ci_set: CiSet
    integrals: Integrals
    targets: Targets
    note: Callable[[str], None]

    def channels(self) -> list[Channel]:
        congen = self.congen
        groups = [
            read_target_group(congen, index, self.integrals.orbital_irreps)
            for index in range(len(congen.groups))
        ]
        deck = find_scatci_deck(self.folder, self.side.congen_unit, self.ci_set)
        if deck is None and self.side.phase_unit is None:
            self.note(
                f"found no SCATCI deck for {self.ci_set}; assuming nftg > 0 and the lowest target states"
            )
        counts = self._state_counts(deck)
        orbitals = [self._orbitals(index, group, deck) for index, group in enumerate(groups)]
        self._note_occupied_orbitals(orbitals)

        found: list[tuple[int, int, str, int]] = []
        weights: list[Floats] = []
        for index, (group, states) in enumerate(
            zip(groups, self._target_states(groups, counts, deck), strict=True)
        ):
            names = {
                each: self.targets.from_prototypes(each, group, congen.path, self.folder)
                for each in dict(states)
            }
            found += [(index, root, names[each], state) for root, (each, state) in enumerate(states)]
            vectors = [each.vectors()[state : state + 1][0] * each.phases for each, state in states]
            weights.append(np.array(vectors) * group.phases)
        signs = target_signs(self.folder, self.side.phase_unit, weights, deck)
        return [Channel(*each, orbitals[each[0]], int(sign)) for each, sign in zip(found, signs, strict=True)]

    def _state_counts(self, deck: ScatciDeck | None) -> list[int]:
        sizes = [orbitals for _, orbitals in self.ci_set.groups]
        counts = self.task.target_states[: len(sizes)]
        if len(counts) < len(sizes) or min(counts) < 1:
            cause = f"{self.congen.path} has {len(sizes)} target groups; give the states of each"
            raise self.task.deck.fault("numtgt", cause)
        if deck and deck.counts != counts:
            raise self.task.deck.fault(
                "numtgt", f"it is {counts}, but SCATCI ran with {deck.counts} ({deck.source})"
            )
        size = sum(map(int.__mul__, counts, sizes)) + len(self.congen.l2)
        if size != self.ci_set.size:
            made = f"{counts} with {self.congen.path} makes {size} basis functions"
            cause = f"{made}, but {self.ci_set} has {self.ci_set.size}"
            raise self.task.deck.fault(
                "numtgt", f"{cause}; use SCATCI's numtgt, and check the unit and set numbers"
            )
        return counts

    def _orbitals(self, index: int, group: TargetGroup, deck: ScatciDeck | None) -> range:
        irrep, length = self.ci_set.groups[index]
        available = int(self.integrals.orbital_counts[irrep])
        before = group.first_orbital - int(self.integrals.orbital_counts[:irrep].sum())
        bound = int(self.congen.bound_counts[irrep])
        default = available - next(count for each, count in self.ci_set.groups if each == irrep)
        in_scatci = max((deck and deck.orbitals_before[irrep]) or default, bound)
        if in_scatci != before or not 0 < length <= available - before:
            cause = f"SCATCI put {length} continuum orbitals after the first {in_scatci} of irrep {irrep}"
            cure = "run SCATCI with a notgt that fits, or, if its deck sets nobc, keep that deck in inputs/"
            raise self.ci_set.fault(
                f"{cause}, but the prototypes in {self.congen.path} follow {before}; {cure}"
            )
        if bound + self.task.l2_virtuals[irrep] != before or before + length != available:
            self.note(
                f"{self.congen.path}: the continuum of irrep {irrep} is its orbitals {before + 1} to "
                f"{before + length}; nob0 + no_l2_virtuals would make CDENPROP take others"
            )
        return range(group.first_orbital, group.first_orbital + length)

    def _note_occupied_orbitals(self, orbitals: list[range]) -> None:
        continuum = np.tile(words_of(np.concatenate(orbitals), self.congen.nword), 2)
        if any(
            (self.congen.terms(piece)[2] & continuum).any() for piece in self.congen.pieces(self.congen.l2)
        ):
            self.note(
                f"{self.congen.path}: L2 CSFs occupy continuum orbitals; we include terms that CDENPROP omits"
            )

    def _target_states(
        self, groups: list[TargetGroup], counts: list[int], deck: ScatciDeck | None
    ) -> list[list[tuple[CiSet, int]]]:
        """For each group, the set and the state in it of each target state."""
        path = unit_path(self.folder, self.task.target_unit)
        sets = list(read_sets(path))
        if deck and deck.target_states and all(all(state) for state in deck.target_states):
            wanted = deck.target_states
        else:
            numbers = self._set_numbers(groups, sets, path)
            wanted = [
                (number, state + 1)
                for number, count in zip(numbers, counts, strict=True)
                for state in range(count)
            ]
        for number, state in wanted:
            if not (0 < number <= len(sets) and 0 < state <= len(sets[number - 1].energies)):
                raise fault(
                    path,
                    f"set {number}",
                    f"{self.ci_set} uses its state {state}, which is not stored; check lutargci",
                )
        for index, (group, given) in enumerate(zip(groups, self.task.target_multiplicities, strict=False), 1):
            if given != group.multiplicity:
                self.note(f"itarget_spin({index}) is {given}; we use the prototypes' {group.multiplicity}")
        states = iter(wanted)
        return [
            [(sets[number - 1], state - 1) for _, (number, state) in zip(range(count), states, strict=False)]
            for count in counts
        ]

    def _set_numbers(self, groups: list[TargetGroup], sets: list[CiSet], path: Path) -> list[int]:
        wanted, stored = ([(each.irrep, each.multiplicity) for each in both] for both in (groups, sets))
        repeated = len(set(wanted)) < len(wanted)
        if self.task.groups_are_sets or (repeated and wanted == stored[: len(wanted)]):
            return list(range(1, len(groups) + 1))
        for index, symmetry in enumerate(wanted, 1):
            what = f"irrep {symmetry[0]} and multiplicity {symmetry[1]}"
            if symmetry not in stored:
                raise fault(
                    path, what, f"there is no such set, and group {index} of {self.congen.path} needs one"
                )
            if wanted.count(symmetry) > 1:
                cure = "keep SCATCI's deck in inputs/, or store a set for each group and use gflag = 0"
                raise fault(
                    self.congen.path,
                    what,
                    f"several groups have it, so their target sets are unknown; {cure}",
                )
        return [stored.index(symmetry) + 1 for symmetry in wanted]
