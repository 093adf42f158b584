"""How many CSFs a space has, without listing them."""

from collections import Counter
from math import comb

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
    tally: Tally = Counter()
    for configuration in configurations:
        irrep, open_irreps = 0, irreps[configuration == 1].tolist()
        for each in open_irreps:
            irrep ^= each
        tally[len(open_irreps), irrep] += 1
    return tally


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
