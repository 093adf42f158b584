"""Fixtures for tests in a UKRmol+ run directory."""

import pytest

from tests.support.ukrmol_commands import Workplace
from tests.support.ukrmol_models import NEUTRAL
from tests.support.ukrmol_runs import Run


@pytest.fixture
def here(tmp_path):
    """An empty folder to run decks in."""
    return Workplace(tmp_path)


@pytest.fixture
def unwritten():
    """A run with singlet and triplet targets, whose files a test may change before it writes them."""
    return Run(NEUTRAL)


@pytest.fixture
def run(unwritten, here):
    """The same run, written to ``here``."""
    return unwritten.write(here.folder)
