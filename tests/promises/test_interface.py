"""A program written against a release keeps working."""

import cdenprop_mpi as cd
from tests.promises.interface import current, is_kept, pinned


def test_nothing_has_gone_or_changed():
    lines = current()
    assert {line for line in pinned() if not is_kept(line, lines)} == set()


def test_only_becoming_optional_is_no_break():
    assert is_kept("run -o: takes 1, required", {"run -o: takes 1"})
    assert is_kept("f(x): keyword, required", {"f(x): keyword, default None"})
    assert not is_kept("run -o: takes 1", {"run -o: takes 1, required"})
    assert not is_kept("run -o: takes 1, required", {"run -o: takes 3"})
    assert not is_kept("f(x): position 1, required", {"f(x): position 10, default None"})
    assert not is_kept("f(x): keyword, default 1", {"f(x): keyword, default 2"})


def test_everything_new_is_pinned():
    assert current() - pinned() == set(), "run python -m tests.promises.interface"


def test_input_error_is_a_value_error():
    assert issubclass(cd.InputError, ValueError)
