"""Abelian point groups and spin. Irreps are the integers 0 to 7, and their product is XOR."""

IRREP_NAMES = {
    "D2h": ("Ag", "B3u", "B2u", "B1g", "B1u", "B2g", "B3g", "Au"),
    "C2v": ("A1", "B1", "B2", "A2"),
    "D2": ("A", "B3", "B2", "B1"),
    "C2h": ("Ag", "Au", "Bu", "Bg"),
    "Cs": ("Ap", "App"),
    "C2": ("A", "B"),
    "Ci": ("Ag", "Au"),
    "C1": ("A",),
}

SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")


def point_group_name(spelling: str) -> str | None:
    """The key of ``IRREP_NAMES`` for a group spelled in any case, or None."""
    return next((name for name in IRREP_NAMES if name.lower() == spelling.strip().lower()), None)


def irrep_named(spelling: str, point_group: str) -> int | None:
    """The irrep of a name in any case, or None. Those of Cs may have primes: A' and A''."""
    plain = spelling.strip().lower()
    for double_prime in '"\u2033\u201d':
        plain = plain.replace(double_prime, "pp")
    for prime in "'\u2032\u2019":
        plain = plain.replace(prime, "p")
    names = [name.lower() for name in IRREP_NAMES[point_group]]
    return names.index(plain) if plain in names else None


def symmetry_name(point_group: str, irrep: int, multiplicity: int) -> str:
    """A label such as ``triplet.B1``."""
    spin = SPIN_NAMES[multiplicity - 1] if multiplicity <= len(SPIN_NAMES) else f"{multiplicity}-plet"
    return f"{spin}.{IRREP_NAMES[point_group][irrep]}"
