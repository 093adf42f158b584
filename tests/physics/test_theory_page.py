"""The theory page leads from each equation to a function that exists."""

import re
from pathlib import Path
from pkgutil import resolve_name

PAGE = Path(__file__).parents[2] / "docs" / "background" / "theory.md"


def test_each_named_function_exists():
    names = set(re.findall(r"`(physics\.[\w.]+)`", PAGE.read_text()))
    assert "physics.blocks.continuum_continuum" in names
    for name in names:
        function = resolve_name(f"cdenprop_mpi.{name}")
        assert callable(function), name
        assert function.__doc__, name
