"""How many CSFs a space has, without listing them."""

from collections import Counter
from functools import cache
from math import comb

import numpy as np

from cdenprop_mpi.arrays import Bytes, Ints

Tally = Counter[tuple[int, int]]  # the number of configurations, by (open shells, irrep)


def tally_of_complete_space(irreps: Ints, electrons: int) -> Tally:
    """Of every way to put the electrons in orbitals of these irreps."""
    ways = Counter({(0, 0, 0): 1})  # by (electrons, open shells, irrep), as the orbitals are added
    for orbital_irrep in irreps.tolist():
        for (placed, shells, irrep), count in list(ways.items()):
            if placed < electrons:
                ways[placed + 1, shells + 1, irrep ^ orbital_irrep] += count
                ways[placed + 2, shells, irrep] += count
    return Counter({(shells, irrep): n for (placed, shells, irrep), n in ways.items() if placed == electrons})


def tally_of(configurations: Bytes, irreps: Ints) -> Tally:
    """Of the rows of ``configurations`` [configuration, orbital]."""
    is_open = configurations == 1
    own_irreps = np.bitwise_xor.reduce(is_open * irreps.astype(np.uint8), axis=1)
    return Counter(zip(is_open.sum(axis=1).tolist(), own_irreps.tolist(), strict=True))


def side_by_side(first: Tally, second: Tally) -> Tally:
    """Of each combination of a configuration from each of two spaces."""
    tally: Tally = Counter()
    for (shells, irrep), count in first.items():
        for (other_shells, other_irrep), other_count in second.items():
            tally[shells + other_shells, irrep ^ other_irrep] += count * other_count
    return tally


def count_csfs(tally: Tally, irrep: int, multiplicity: int) -> int:
    """n open shells have C(n, n/2 + S) - C(n, n/2 + S + 1) functions of spin S."""
    total = 0
    for (shells, own_irrep), count in tally.items():
        up, is_odd = divmod(shells + multiplicity - 1, 2)
        if own_irrep == irrep and not is_odd:
            total += count * (comb(shells, up) - comb(shells, up + 1))
    return total


def count_determinants(tally: Tally, irrep: int, multiplicity: int) -> int:
    """Those with M = S, of which each CSF of that spin or a higher one accounts for one."""
    most_shells = max((shells for shells, _ in tally), default=0)
    return sum(count_csfs(tally, irrep, higher) for higher in range(multiplicity, most_shells + 2, 2))


def count_terms(tally: Tally, irrep: int, multiplicity: int) -> int:
    """The determinants of each CSF, summed over the CSFs: the length of their list."""
    twice_s = multiplicity - 1
    return sum(
        count * _couplings(shells, twice_s, twice_s) for (shells, own), count in tally.items() if own == irrep
    )


@cache
def _couplings(shells: int, twice_s: int, twice_m: int) -> int:
    """The ways to reach S and M, if each shell changes both by a half and |M| never exceeds S."""
    if not abs(twice_m) <= twice_s <= shells:
        return 0
    if shells == 0:
        return 1
    return sum(_couplings(shells - 1, twice_s + ds, twice_m + dm) for ds in (-1, 1) for dm in (-1, 1))
