"""The named synthetic workloads. This module loads without NumPy, for the sake of --help."""

from cdenprop_mpi.errors import InputError

# The basis size of each block. "target" has no blocks.
NAMED_SIZES = {
    "tiny": 100,
    "1k": 1000,
    "6k": 6100,
    "15k": 15_000,
    "50k": 50_000,
    "100k": 100_000,
    "200k": 200_000,
}
TARGET_WORKLOAD = "target"
SMALLEST, LARGEST = 20, 2_000_000


def parse_size(text: str) -> int | str:
    """A number of basis functions, or ``TARGET_WORKLOAD``."""
    if text in NAMED_SIZES or text == TARGET_WORKLOAD:
        return NAMED_SIZES.get(text, text)
    if text.isdecimal() and SMALLEST <= int(text) <= LARGEST:
        return int(text)
    names = ", ".join([*NAMED_SIZES, TARGET_WORKLOAD])
    raise InputError(f"'{text}' is not one of {names}, or a number from {SMALLEST} to {LARGEST}")
