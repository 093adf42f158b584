"""The deck of a scattering SCATCI run. No binary file records which target states it used, or their signs."""

import os
import re
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.fortran.namelists import Group, read_groups
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.scatci import CiSet

# Other programs have an &INPUT too, but none of these variables.
_SCATCI_VARIABLE = re.compile(r"^[^!\n]*\b(icitg|iexpc|notgt|mcont)\s*[=(]", re.I | re.M)


@dataclass(frozen=True)
class ScatciDeck:
    """Two decks are equal if they say the same of the target states and the continuum.

    ``target_states`` has the (set, state) of each, both from 1, if they were read from ``target_unit``.
    An entry that the deck leaves out is 0.
    """

    source: str = field(compare=False)
    counts: list[int]  # numtgt
    contracted: bool  # icitg
    target_unit: int  # nftg
    target_states: list[tuple[int, int]] | None
    orbitals_before: list[int]  # nobc by irrep; 0 where the deck leaves it to SCATCI

    @property
    def has_free_signs(self) -> bool:
        """Whether SCATCI diagonalised the target again, and so chose signs of its own."""
        return self.contracted and self.target_states is None


@dataclass(frozen=True)
class DeckSearch:
    """The ``deck`` of a CI set, if there is one, and a reason for each that might have been it."""

    deck: ScatciDeck | None
    unused: list[str]
    is_certain: bool  # the deck names the set's CONGEN file, or no rival to it is left unexplained


@dataclass(frozen=True)
class _Candidate:
    """An &INPUT that fits the set, as a ``deck``, or else the ``reason`` why not."""

    deck: ScatciDeck | None = None
    reason: str = ""
    names_congen_file: bool = False
    unreadable: bool = False


def find_scatci_deck(
    folder: Path, congen_unit: int, congen: CongenFile, ci_set: CiSet, orbital_counts: Ints
) -> DeckSearch:
    """Search the ``*.inp`` in ``inputs``, ``../inputs`` and the folder. Decks that fit must agree."""
    candidates = []
    for path in _deck_files(folder):
        try:
            for group in _scattering_groups(path):
                ours = group.scalar("megul", -1) == congen_unit
                irreps = None if ours else _irreps_of_megul(group, folder, orbital_counts)
                if misfit := _misfit(group, irreps, ci_set, len(congen.l2)):
                    candidates.append(_Candidate(reason=f"{path}: {misfit}", names_congen_file=ours))
                else:
                    candidates.append(_Candidate(_deck(group, len(ci_set.groups)), names_congen_file=ours))
        except InputError as error:
            candidates.append(_Candidate(reason=str(error), unreadable=True))

    # The scripts copy the initial symmetry's CONGEN file to another unit, so the unit need not match.
    named = [each.deck for each in candidates if each.deck and each.names_congen_file]
    decks = named or [each.deck for each in candidates if each.deck]
    if not decks:
        return DeckSearch(None, [each.reason for each in candidates], is_certain=False)
    for other in decks:
        if other != decks[0]:
            raise ci_set.fault(
                f"the SCATCI decks {decks[0].source} and {other.source} both fit it, but differ in their "
                f"target states, icitg or nobc; give megul = {congen_unit} only to the one that made it"
            )
    # The other decks that do not fit are those of other symmetries.
    rivals = [
        each.reason for each in candidates if each.unreadable or (each.reason and each.names_congen_file)
    ]
    return DeckSearch(decks[0], rivals, is_certain=bool(named) or not rivals)


def _deck_files(folder: Path) -> list[Path]:
    places = (folder / "inputs", Path(os.path.normpath(folder / ".." / "inputs")), folder)
    paths = [path for place in places for path in sorted(place.glob("*.[iI][nN][pP]"))]
    return list({os.path.realpath(path): path for path in paths}.values())


def _scattering_groups(path: Path) -> list[Group]:
    """Each &INPUT of SCATCI's that has a continuum. MPI-SCATCI's deck has one for each symmetry."""
    by_name = "scatci" in path.name.lower() and "integrals" not in path.name.lower()
    try:
        text = read_text(path)
    except InputError:
        if by_name:
            raise
        return []
    if not _SCATCI_VARIABLE.search(text) and (not by_name or "target_data" in text.lower()):
        return []  # the deck of another program, such as scatci_integrals
    groups = [group for group in read_groups(text, str(path)) if group.name == "input"]
    if not groups:
        raise InputError(f"{path}: there is no &INPUT group at the start of a line")
    return [
        group
        for group in groups
        if group.scalar("iexpc", 0) > 0 or group.scalar("icitg", 0) > 0 or any(group.given("notgt", int))
    ]


def _irreps_of_megul(group: Group, folder: Path, orbital_counts: Ints) -> list[int] | None:
    """The mcont that SCATCI takes from the deck's CONGEN file, if the deck has none and that file is here."""
    if group.given("mcont", int):
        return None
    try:
        congen = CongenFile(unit_path(folder, group.scalar("megul", -1)), orbital_counts)
    except InputError:
        return None
    return [each.continuum_irrep for each in congen.groups] or None


def _misfit(group: Group, megul_irreps: list[int] | None, ci_set: CiSet, l2_count: int) -> str | None:
    """Why this deck cannot have made the set. What it leaves out does not count against it."""
    irreps, orbitals = [irrep for irrep, _ in ci_set.groups], [count for _, count in ci_set.groups]
    if group.scalar("ntgsym", 0) not in (0, len(irreps)):
        return f"its ntgsym is {group.scalar('ntgsym', 0)}, not {len(irreps)}"
    if megul_irreps not in (None, irreps):
        return f"the CONGEN file of its megul has mcont = {megul_irreps}, not {irreps}"
    for name, stored in (("mcont", irreps), ("notgt", orbitals)):
        given = group.array(name, stored)
        if given != stored:
            return f"its {name} is {given}, not {stored}"
    counts = group.array("numtgt", repeat(1, len(irreps)))
    size = l2_count + sum(count * length for count, length in zip(counts, orbitals, strict=True))
    if size != ci_set.size:
        return f"its numtgt = {counts} makes {size} basis functions, not {ci_set.size}"
    return None


def _deck(group: Group, group_count: int) -> ScatciDeck:
    counts = group.array("numtgt", repeat(1, group_count))
    contracted, unit = group.scalar("icitg", 0) > 0, group.scalar("nftg", 0)
    states = None
    if contracted and unit > 0:
        total = min(sum(counts), 10**5)
        sets, roots = (group.array(name, repeat(0, total)) for name in ("ntgtf", "ntgts"))
        states = list(zip(sets, roots, strict=True))
    return ScatciDeck(group.source, counts, contracted, unit, states, group.array("nobc", repeat(0, 8)))
