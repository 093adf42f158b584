"""Values of ``cdenprop_mpi.tuning`` that send small problems down the paths of large ones."""

from contextlib import nullcontext
from unittest.mock import patch

from cdenprop_mpi import tuning

FEW_STATES = {"FEW_STATES": 10**6, "SMALL_JOB_FLOPS": 0}
TILED = {"FEW_STATES": 0, "SMALL_JOB_FLOPS": 0}
TINY_PIECES = {
    "TILE_SIDE": 5,
    "OVERLAP_FLOPS": 0,
    "APPLY_STATES": 3,
    "STAIR_WIDTH": 2,
    "STREAM_BYTES": 300,
    "SLAB_BYTES": 500,
    "UNIT_BYTES": 1500,
    "TILE_TERMS": 16,
    "PAIR_TILE_TERMS": 8,
    "TILE_DETERMINANTS": 7,
    "SHARED_BYTES": 64,
    "SMALL_JOB_FLOPS": 0,
}

TUNINGS = {
    "default": {},
    "few-states": FEW_STATES,
    "tiled": TILED,
    "few-states-tiny": FEW_STATES | TINY_PIECES,
    "tiled-tiny": TILED | TINY_PIECES,
    "many-units": {
        "FEW_STATES": 3,
        "TILE_SIDE": 12,
        "UNIT_BYTES": 4000,
        "SHARED_BYTES": 64,
        "SMALL_JOB_FLOPS": 0,
        "OVERLAP_FLOPS": 0,
    },
    "many-rounds": {"FEW_STATES": 3, "SLAB_BYTES": 200_000, "SHARED_BYTES": 64},
    "tiled-tiny-in-turn": TILED | TINY_PIECES | {"OVERLAP_FLOPS": 10**30},
    "mixed-tiny": {"FEW_STATES": 3} | TINY_PIECES,
}

# These bear on ``prepare`` alone.
PREPARE_TUNINGS = {"iterative-targets": {"DENSE_CSFS": 0, "LEADING_CSFS": 20}}

# Each block on all ranks, or two at a time on half of them.
_DIVIDED = {"ELEMENTS_A_RANK": 1, "CYCLIC_TILE": 4, "HAMILTONIAN_CSFS": 7}
PREPARE_TUNINGS |= {
    "divided": _DIVIDED | {"BLOCKS_AT_ONCE": 1},
    "divided-pairs": _DIVIDED | {"BLOCKS_AT_ONCE": 2, "CYCLIC_TILE": 64, "SLAB_BYTES": 4000},
}


def tuned(name):
    """A context in which the constants have the values of that name."""
    values = (TUNINGS | PREPARE_TUNINGS)[name]

    return patch.multiple(tuning, **values) if values else nullcontext()
