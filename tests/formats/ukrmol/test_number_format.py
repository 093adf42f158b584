"""The compiled Dw.d formatter against exact decimal arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdenprop_mpi.formats.ukrmol.fortran.text import integer_field, parse_real, real_field, real_fields
from cdenprop_mpi.formats.ukrmol.outputs.properties import Layout, moment_lines, state_fields
from tests.support.ukrmol_outputs import fortran_real

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def assert_formatted(values, width=20, digits=12):
    found = [row.tobytes().decode() for row in real_fields(values, width, digits)]
    assert found == [fortran_real(value, width, digits) for value in values]


def with_neighbours(value):
    return [math.nextafter(value, -math.inf), value, math.nextafter(value, math.inf)]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-39.7708635684, " -0.397708635684D+02"),
        (0.0, "  0.000000000000D+00"),
        (0.1, "  0.100000000000D+00"),
        (0.99999999999951, "  0.100000000000D+01"),
        (1.234e-100, "  0.123400000000D-99"),
        (1.234e-101, "  0.123400000000-100"),
        (-9.9999999999999e98, " -0.100000000000+100"),
        (5e-324, "  0.494065645841-323"),
    ],
)
def test_known_fields(value, text):
    assert real_field(value) == fortran_real(value) == text
    assert parse_real(text) == pytest.approx(value, rel=5e-12, abs=0)


@given(st.lists(FINITE, max_size=20), st.sampled_from([(20, 12), (20, 5), (18, 10), (25, 15)]))
def test_any_number(values, shape):
    assert_formatted(values, *shape)


@settings(max_examples=300)
@given(st.integers(10**11, 10**12 - 1), st.integers(-320, 295), st.integers(-30, 30), st.sampled_from("+-"))
def test_near_ties(digits, exponent, offset, sign):
    assert_formatted(with_neighbours(float(f"{sign}{digits}.{5000 + offset}e{exponent}")))
    assert_formatted(with_neighbours(float(f"{sign}{digits}.5e{exponent}")))


def test_around_every_power_of_ten():
    texts = [f"{digits}e{power}" for power in range(-323, 308) for digits in ("1", "0.9999999999995")]
    assert_formatted([each for text in texts for each in with_neighbours(float(text))])


def test_many_ordinary_numbers():
    rng = np.random.default_rng(0)
    assert_formatted((rng.normal(size=20_000) * 10 ** rng.uniform(-12, 4, 20_000)).tolist())


def test_an_integer_that_does_not_fit_becomes_asterisks():
    assert [integer_field(value, 3) for value in (7, -99, 999, 1000, -100)] == [
        "  7",
        "-99",
        "999",
        "***",
        "***",
    ]


def test_moment_lines_keep_what_reaches_the_threshold():
    bras, kets = (
        state_fields(Layout.WIDE, np.array(n), irrep) for n, irrep in (([1, 20], 0), ([3, 123456], 7))
    )
    values = np.array([[0.25, math.nextafter(0.25, 0)], [0.0, -0.25]])
    assert moment_lines(bras, kets, 5, 2, -1, values, 0.25).tobytes().decode().splitlines() == [
        "1       1  0       3  7  5  2 -1  0.250000000000D+00",
        "1      20  0  123456  7  5  2 -1 -0.250000000000D+00",
    ]
