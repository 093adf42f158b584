"""A UKRmol+ run directory as a ``Problem``. Vectors and L2 CSFs stay in their files."""

import filecmp
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.text_file import unreadable
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals
from cdenprop_mpi.formats.ukrmol.inputs.bound import read_bound
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.decks import Side, Task
from cdenprop_mpi.formats.ukrmol.inputs.scatci import Centre, CiSet, read_set
from cdenprop_mpi.formats.ukrmol.run_directory.continuum import Channel, ContinuumReader
from cdenprop_mpi.formats.ukrmol.run_directory.targets import (
    Targets,
    check_molecule,
    check_phases,
    check_symmetry,
    unused_name,
)
from cdenprop_mpi.model.caveats import Caveat, Scope
from cdenprop_mpi.model.problem import Block, Problem, StateGroup
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.model.validation import validated


@dataclass(frozen=True)
class Symmetry:
    """One side of a deck: the first ``len(energies)`` states of the block, group or target set ``name``."""

    name: str
    irrep: int
    multiplicity: int
    electrons: int
    energies: tuple[float, ...]
    channels: tuple[Channel, ...]
    bound_counts: tuple[int, ...]  # orbitals of each irrep that CDENPROP does not count as continuum
    centres: tuple[Centre, ...]


class Source:
    """Collects the states that decks name. Each CI set is checked against all that it depends on."""

    def __init__(
        self, integrals: Integrals, note: Callable[[str], None], *, merge_copies: bool = False
    ) -> None:
        """With ``merge_copies``, files of equal content count as one; that costs a comparison of them."""
        self.integrals, self._note, self._merge_copies = integrals, note, merge_copies
        self.files = [integrals.path]
        self._targets = Targets(integrals)
        self._warnings: list[Caveat] = []
        self._blocks: dict[str, Block] = {}
        self._groups: dict[str, StateGroup] = {}
        self._origins: dict[str, tuple[CiSet, list[Channel]]] = {}

    def warn(self, text: str, bears_on: Scope = "blocks") -> None:
        """Note a doubt about the numbers, and keep it for the problem."""
        self._note(text)
        caveat = Caveat(text, bears_on)
        if caveat not in self._warnings:
            self._warnings.append(caveat)

    def same_file(self, first: Path, second: Path) -> bool:
        try:
            return first.samefile(second) or (
                self._merge_copies and filecmp.cmp(first, second, shallow=False)
            )
        except OSError as error:
            raise unreadable(first, error) from None

    def add(self, folder: Path, task: Task) -> list[Symmetry]:
        """The sides of a task. They are target sets if none has a continuum, and otherwise all are blocks."""
        files = [
            CongenFile(unit_path(folder, side.congen_unit), self.integrals.orbital_counts)
            for side in task.sides
        ]
        as_blocks = any(congen.groups or side.bound for side, congen in zip(task.sides, files, strict=True))
        for congen in files:
            if congen.electrons != files[0].electrons:
                cause = f"it has {congen.electrons}, but {files[0].path} has {files[0].electrons}"
                raise fault(congen.path, "electrons", f"{cause}; check the deck's unit numbers")
        return [
            self._side(folder, task, side, congen, as_blocks)
            for side, congen in zip(task.sides, files, strict=True)
        ]

    def _side(self, folder: Path, task: Task, side: Side, congen: CongenFile, as_block: bool) -> Symmetry:
        ci_set = read_set(unit_path(folder, side.ci_unit), side.ci_set)
        self.files += [congen.path, ci_set.file.path]
        check_symmetry(ci_set, congen)
        check_molecule(ci_set, self.integrals)
        channels = []
        if congen.groups:
            channels = ContinuumReader(
                folder, task, side, congen, ci_set, self.integrals, self._targets, self._note, self.warn
            ).channels()
            self.files += [unit_path(folder, unit) for unit in (task.target_unit, side.phase_unit) if unit]
        elif as_block:
            check_phases(ci_set, congen)
        name = (
            self._block(congen, ci_set, channels) if as_block else self._targets.from_congen(ci_set, congen)
        )

        if side.bound:
            if side.states:
                self._note("nstat has no effect on the side whose states come from BOUND")
            name = self._bound_states(unit_path(folder, side.bound[0]), side.bound[1], name, ci_set)
            energies = self._groups[name].energies
        elif side.states > len(ci_set.energies):
            cause = f"it asks for {side.states} states, but {ci_set} has {len(ci_set.energies)}"
            raise task.deck.fault("ntgtl" if task.all_pairs else "nstat", cause)
        else:
            energies = ci_set.energies[: side.states or None]
        return Symmetry(
            name,
            ci_set.irrep,
            ci_set.multiplicity,
            ci_set.electrons,
            tuple(energies.tolist()),
            tuple(channels),
            tuple((congen.bound_counts + task.l2_virtuals).tolist()),
            tuple(ci_set.centres),
        )

    def _block(self, congen: CongenFile, ci_set: CiSet, channels: list[Channel]) -> str:
        for name, (other, other_channels) in self._origins.items():
            alike = (ci_set.number, channels) == (other.number, other_channels)
            if alike and self.same_file(ci_set.file.path, other.file.path):
                return name
        name = unused_name(
            symmetry_name(self.integrals.point_group, ci_set.irrep, ci_set.multiplicity), self._blocks
        )
        sets = list(dict.fromkeys(channel.target_set for channel in channels))
        lengths = np.array([len(channel.orbitals) for channel in channels], np.int64)
        states = np.array([(sets.index(c.target_set), c.state) for c in channels], np.int64).reshape(-1, 2)
        orbitals = np.concatenate([np.empty(0, np.int64), *(channel.orbitals for channel in channels)])
        self._origins[name] = (ci_set, channels)
        self._blocks[name] = Block(
            irrep=ci_set.irrep,
            multiplicity=ci_set.multiplicity,
            target_sets=sets,
            continuum=np.column_stack([np.repeat(states, lengths, axis=0), orbitals]),
            csfs=congen.l2_list(),
            energies=ci_set.energies,
            vectors=ci_set.vectors(np.repeat([float(channel.sign) for channel in channels], lengths)),
        )
        return name

    def _bound_states(self, path: Path, number: int, block: str, ci_set: CiSet) -> str:
        bound = read_bound(path, number)
        self.files.append(path)
        missing = len(ci_set.energies) - bound.coefficients.shape[1]
        if bound.irrep != ci_set.irrep or missing < 0:
            found = f"it has irrep {bound.irrep} and {bound.coefficients.shape[1]} inner-region states"
            cause = f"{found}, but {ci_set} has irrep {ci_set.irrep} and {len(ci_set.energies)}"
            raise fault(path, f"set {number}", f"{cause}; check iuse_bound and nbset")
        coefficients = np.pad(bound.coefficients, ((0, 0), (0, missing)))
        for name, group in self._groups.items():
            if group.block == block and np.array_equal(group.coefficients[:], coefficients):
                return name
        name = unused_name("bound", self._groups)
        self._groups[name] = StateGroup(block=block, coefficients=coefficients, energies=bound.energies)
        return name

    def problem(self, source: str) -> Problem:
        """All that was added, validated."""
        problem = Problem(
            point_group=self.integrals.point_group,
            orbital_irreps=self.integrals.orbital_irreps,
            operators=self.integrals.operators,
            targets=self._targets.sets,
            blocks=self._blocks,
            states=self._groups,
            radius=self.integrals.radius,
            source=source,
            warnings=tuple(self._warnings),
        )
        integrals = self.integrals
        return validated(problem.with_molecule(integrals.nuclei, integrals.basis, integrals.ao_coefficients))
