"""The deck of a scattering SCATCI run. No binary file records which target states it used, or their signs."""

import os
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.fortran.namelists import Group, read_groups
from cdenprop_mpi.formats.ukrmol.inputs.scatci import CiSet


@dataclass(frozen=True)
class ScatciDeck:
    """``target_states`` has the (set, state) of each, both from 1, if they were read from a file."""

    source: str
    counts: list[int]  # numtgt
    contracted: bool  # icitg
    target_states: list[tuple[int, int]] | None
    orbitals_before: list[int]  # nobc by irrep; 0 where the deck leaves it to SCATCI

    @property
    def has_free_signs(self) -> bool:
        """Whether SCATCI diagonalised the target again, and so chose signs of its own."""
        return self.contracted and self.target_states is None


def find_scatci_deck(folder: Path, congen_unit: int, ci_set: CiSet) -> ScatciDeck | None:
    """The ``*scatci*.inp`` in ``inputs``, ``../inputs`` or the folder that fits a set's header, if any."""
    fitting = []
    for place in (folder / "inputs", Path(os.path.normpath(folder / ".." / "inputs")), folder):
        for path in sorted(place.glob("*scatci*.inp")):
            try:
                for group in read_groups(read_text(path), str(path)):
                    if group.name == "input" and _fits(group, ci_set):
                        fitting.append(
                            (group.scalar("megul", 0) == congen_unit, _deck(group, len(ci_set.groups)))
                        )
            except InputError:
                continue  # not a deck that SCATCI could have run
    # The scripts copy the initial symmetry's CONGEN file to another unit, so the unit need not match.
    decks = [deck for same_unit, deck in fitting if same_unit] or [deck for _, deck in fitting]
    agree = all(
        deck.counts == decks[0].counts and deck.target_states == decks[0].target_states for deck in decks
    )
    return decks[0] if decks and agree else None


def _fits(group: Group, ci_set: CiSet) -> bool:
    count = len(ci_set.groups)
    irreps, orbitals = (group.array(name, repeat(-1, count)) for name in ("mcont", "notgt"))
    return (
        group.scalar("ntgsym", count) == count and list(zip(irreps, orbitals, strict=True)) == ci_set.groups
    )


def _deck(group: Group, group_count: int) -> ScatciDeck:
    counts = group.array("numtgt", repeat(1, group_count))
    contracted = group.scalar("icitg", 0) > 0
    states = None
    if contracted and group.scalar("nftg", 0) > 0:
        total = min(sum(counts), 10**5)
        sets, roots = (group.array(name, repeat(0, total)) for name in ("ntgtf", "ntgts"))
        states = list(zip(sets, roots, strict=True))
    return ScatciDeck(group.source, counts, contracted, states, group.array("nobc", repeat(0, 8)))
