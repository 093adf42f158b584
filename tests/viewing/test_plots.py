"""What the pictures hold."""

import sys

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi import tuning
from cdenprop_mpi.viewing import plot_matrix
from cdenprop_mpi.workflows import viewing
from tests.support.atomic_functions import basis_gaussians
from tests.support.commands import call
from tests.support.launch import assert_succeeded, run
from tests.viewing.exports import B1, GROUND, ION, refusal, table


@pytest.fixture
def draw(result, tmp_path, monkeypatch):
    """The axes of a picture, which is not saved."""

    def axes(kind, flags=""):
        saved = []
        monkeypatch.setattr(viewing, "save_figure", lambda figure, *_, **__: saved.append(figure))
        assert_succeeded(call(tmp_path, "plot", result, kind, "-o", "picture.png", *flags.split()))
        return saved[0].axes

    return axes


@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [("matrix", "a.png", b"\x89PNG"), ("spectrum", "a.pdf", b"%PDF"), ("dyson", "a.svg", b"<?xml")],
)
def test_the_suffix_chooses_the_format(result, tmp_path, kind, name, start):
    assert_succeeded(call(tmp_path, "plot", result, kind, "-o", name))
    assert (tmp_path / name).read_bytes().startswith(start)
    assert "--overwrite" in refusal(result, tmp_path, f"plot {kind} -o {name}")


def test_a_large_matrix_shows_the_largest_moment_of_each_cell(result, draw, monkeypatch):
    monkeypatch.setattr(plot_matrix, "_MOST_CELLS", 3)
    monkeypatch.setattr(tuning, "STREAM_BYTES", 8)
    axes, bar = draw("matrix", f"--from {GROUND}:1:10 --to {B1}:2:8")
    with cd.Result(result) as stored:
        expected = np.abs(stored.moments("x", B1, GROUND))[2:8, 1:10].reshape(3, 2, 3, 3).max(axis=(1, 3))
    np.testing.assert_allclose(axes.images[0].get_array(), expected)
    assert GROUND in axes.get_xlabel() and B1 in axes.get_ylabel() and "atomic units" in bar.get_ylabel()


def test_the_spectrum_has_the_lines_of_the_table(result, draw, tmp_path):
    (axes,) = draw("spectrum")
    lines = [(low[0], high[1] - low[1]) for each in axes.collections for low, high in each.get_segments()]
    rows = table(result, "strengths", tmp_path)
    expected = [(float(row["energy_ev"]), float(row["oscillator_strength"])) for row in rows]
    np.testing.assert_allclose(lines, expected, atol=1e-12)


def test_the_default_plane_is_not_nodal(draw):
    labels = [
        (axes.get_xlabel(), axes.get_ylabel())
        for axes, _ in (draw("dyson"), draw("dyson", "--to doublet.B2"))
    ]
    assert labels[0][0] == "x (bohr)"  # the 1b1 orbital is odd in x, and 1b2 in y
    assert "y (bohr)" in labels[1]


def test_contours_of_a_complex_orbital_lie_at_its_values(water, result, draw):
    *panels, _ = draw("dyson", f"--from waves:1 --to {ION} --plane x=0.5 --extent 6")
    with cd.Result(result) as stored:
        orbital = stored.dyson("waves", ION)[1, 0] @ water.extras["orbitals/ao_coefficients"]
    basis = water.atomic_basis
    for axes, part in zip(panels, (orbital.real, orbital.imag), strict=True):
        contours = axes.collections[1]
        y_z = np.vstack([path.vertices for path in contours.get_paths()])
        levels = np.repeat(contours.levels, [len(path.vertices) for path in contours.get_paths()])
        values = part @ basis_gaussians(basis, np.insert(y_z, 0, 0.5, axis=1))
        np.testing.assert_allclose(values, levels, atol=0.02 * contours.levels[-1])


def test_only_plots_need_matplotlib(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for kind in ("matrix", "spectrum", "dyson"):
        assert "pip install matplotlib" in refusal(result, tmp_path, f"plot {kind} -o a.png")
    assert table(result, "strengths", tmp_path)


def test_the_parser_loads_no_numpy():
    """BLAS must learn its share of the cores before it loads."""
    code = "import sys, cdenprop_mpi.cli.main as m; m.build_parser(); sys.exit('numpy' in sys.modules)"
    assert_succeeded(run([sys.executable, "-c", code]))
