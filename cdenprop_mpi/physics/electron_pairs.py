"""Two electrons taken from a determinant, in every way that leaves none in a virtual orbital.

A spin-orbital of n orbitals has the number ``orbital + n * spin``, with spin 0 for alpha and 1 for beta.
"""

from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints, Words
from cdenprop_mpi.model.occupations import count_electrons, words_of
from cdenprop_mpi.physics.expansion import detach, number_determinants


@dataclass(frozen=True, kw_only=True, eq=False)
class PairRemovals:
    """Entry e says that <P| a_s a_r |I> is ``signs[e]``. Both orders of r and s are listed.

    I is the determinant number ``sources[e]``, P is ``internal[rests[e]]``, r is ``first[e]`` and s is
    ``second[e]``.
    """

    sources: Ints
    rests: Ints
    first: Ints
    second: Ints
    signs: Floats
    internal: Words


def pair_removals(determinants: Words, active: range, virtual: range) -> PairRemovals:
    """The orbitals below ``active`` are frozen, and ``virtual`` ends at the last orbital."""
    size = virtual.stop
    mask = np.tile(words_of(np.array(virtual, np.int64), determinants.shape[1] // 2), 2)

    def remove_one(parents: Words, most_left: int) -> tuple[Ints, Ints, Words, Floats]:
        """The parent, the spin-orbital, the rest and the sign, if few virtual electrons are left."""
        in_virtual = count_electrons(parents & mask)
        found = []
        for orbitals, most_before in ((active, most_left), (virtual, most_left + 1)):
            eligible = np.flatnonzero(in_virtual <= most_before)
            some = parents[eligible]
            for spin in (0, 1):
                for orbital in orbitals:
                    rows, rest, signs = detach(some, orbital, bool(spin))
                    found.append((eligible[rows], np.full(len(rows), orbital + size * spin), rest, signs))
        rows, spin_orbitals, rests, signs = map(np.concatenate, zip(*found, strict=True))
        return rows, spin_orbitals, rests, signs

    sources, first, after_one, first_signs = remove_one(determinants, most_left=1)
    steps, second, after_two, second_signs = remove_one(after_one, most_left=0)
    internal, rests = number_determinants(after_two)
    return PairRemovals(
        sources=sources[steps],
        rests=rests,
        first=first[steps],
        second=second,
        signs=first_signs[steps] * second_signs,
        internal=internal,
    )
