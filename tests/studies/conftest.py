"""Fixtures of the studies."""

import pytest

from tests.support.commands import succeed


@pytest.fixture
def synthetic(tmp_path):
    """Writes the input of a size, and returns its path."""

    def write(size, *flags, name="input.h5"):
        succeed("synth", size, "-o", tmp_path / name, *flags)
        return tmp_path / name

    return write
