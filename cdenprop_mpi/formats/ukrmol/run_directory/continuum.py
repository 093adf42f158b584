"""The continuum functions of a scattering set: which target states, which orbitals, and with which signs."""

import filecmp
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.decks import Side, Task
from cdenprop_mpi.formats.ukrmol.inputs.scatci import CiSet, read_sets
from cdenprop_mpi.formats.ukrmol.inputs.scatci_decks import DeckSearch, ScatciDeck, find_scatci_deck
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
    warn: Callable[[str], None]  # for a doubt about the numbers, which is stored with them

    def channels(self) -> list[Channel]:
        search = find_scatci_deck(
            self.folder, self.side.congen_unit, self.congen, self.ci_set, self.integrals.orbital_counts
        )
        unused = f"SCATCI decks that were not used for {self.ci_set}: {'; '.join(search.unused)}"
        try:
            channels = self._channels(search.deck)
        except InputError as error:
            if search.unused:
                raise InputError(f"{error}. {unused}") from None
            raise
        self._report(search, unused)
        return channels

    @property
    def _has_weights(self) -> bool:
        """Whether SCATCI's fort.2001 is read, which proves the target states and gives their signs."""
        return self.side.phase_unit is not None and unit_path(self.folder, self.side.phase_unit).exists()

    def _report(self, search: DeckSearch, unused: str) -> None:
        assumed = "nftg > 0 and the lowest target states"
        if not search.unused:
            if search.deck is None and not self._has_weights:
                self.note(f"found no SCATCI deck for {self.ci_set}; assuming {assumed}")
        elif search.is_certain or self._has_weights:
            self.note(unused)
        else:
            assumed = f"the target states of {search.deck.source}" if search.deck else assumed
            self.warn(
                f"{unused}. The moments are wrong unless SCATCI ran with {assumed}; "
                "put the deck that made this set in inputs/"
            )

    def _channels(self, deck: ScatciDeck | None) -> list[Channel]:
        congen = self.congen
        groups = [
            read_target_group(congen, index, self.integrals.orbital_irreps)
            for index in range(len(congen.groups))
        ]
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
        wanted = deck.target_states if deck else None
        if not wanted or not all(number for number, _ in wanted):
            numbers = np.repeat(self._set_numbers(groups, sets, path), counts).tolist()
            stated = wanted or [(0, 0)] * len(numbers)
            wanted = [
                (number or found, state) for (number, state), found in zip(stated, numbers, strict=True)
            ]
        lowest = [state for count in counts for state in range(1, count + 1)]
        wanted = [(number, state or low) for (number, state), low in zip(wanted, lowest, strict=True)]
        for number, state in wanted:
            if not (0 < number <= len(sets) and 0 < state <= len(sets[number - 1].energies)):
                raise fault(
                    path,
                    f"set {number}",
                    f"{self.ci_set} uses its state {state}, which is not stored; check lutargci",
                )
        if deck and deck.target_states and not self._has_weights:
            self._warn_of_open_choices(deck, [sets[number - 1] for number, _ in wanted], path)
        for index, (group, given) in enumerate(zip(groups, self.task.target_multiplicities, strict=False), 1):
            if given != group.multiplicity:
                self.note(f"itarget_spin({index}) is {given}; we use the prototypes' {group.multiplicity}")
        states = iter(wanted)
        return [
            [(sets[number - 1], state - 1) for _, (number, state) in zip(range(count), states, strict=False)]
            for count in counts
        ]

    def _warn_of_open_choices(self, deck: ScatciDeck, sets: list[CiSet], path: Path) -> None:
        """``sets`` has the set of each target state, from the file ``path``."""
        pairs = zip(deck.target_states or [], sets, strict=True)
        if any(not state and len(ci_set.energies) > 1 for (_, state), ci_set in pairs):
            self.warn(
                f"{deck.source}: ntgts lacks entries, so the lowest target states are assumed there; "
                "give it an entry for each target state"
            )
        theirs = unit_path(self.folder, deck.target_unit)
        if theirs.is_file() and not (theirs.samefile(path) or filecmp.cmp(theirs, path, shallow=False)):
            self.warn(
                f"{deck.source}: SCATCI took its target states from {theirs}, but ours are from {path}, "
                f"which differs; set lutargci = {deck.target_unit}"
            )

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
