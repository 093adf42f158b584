"""Cutting a CSF list among ranks and into tiles."""

import numpy as np
import pytest

from cdenprop_mpi.physics.configurations import csfs_of, occupations
from cdenprop_mpi.physics.csf_pieces import shares, tile_spans
from cdenprop_mpi.physics.expansion import Expansion


@pytest.fixture(scope="module")
def cas():
    csfs = csfs_of(occupations(9, 8), np.arange(9), np.zeros(9, np.int64), 0, 1)
    return Expansion.of_terms(csfs.indptr, csfs.coefficients, np.hstack([csfs.alpha, csfs.beta]))


def test_tiles_part_no_configuration(cas):
    spans = tile_spans(cas.terms, range(len(cas)))
    assert len(spans) > 10
    assert [csf for span in spans for csf in span] == list(range(len(cas)))
    assert sum(len(cas.tile(span).determinants) for span in spans) == len(cas.determinants)


@pytest.mark.parametrize("count", [1, 7, 64])
def test_shares_are_even_with_what_cuts_repeat(cas, count):
    spans = shares(cas.terms, np.full((len(cas.determinants), 2), [30.0, 1.0]), count)
    assert [csf for span in spans for csf in span] == list(range(len(cas)))
    costs = [30 * len(tile.determinants) + len(tile.terms.values) for tile in map(cas.tile, spans)]
    assert len(costs) == count
    assert max(costs) < 1.1 * np.mean(costs)
