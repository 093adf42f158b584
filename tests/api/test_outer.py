"""The functions of the outer region, and those that show their results."""

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.promises.test_stored_files import FOLDER
from tests.support.commands import succeed
from tests.support.compare import assert_close

MOLECULE = FOLDER / "molecule.h5"
SETTINGS = {"initial": "singlet.A1", "energies": [1, 5, 9], "match_radius": 20}


@pytest.fixture(scope="module")
def found():
    return cd.photoionize(cd.load_problem(MOLECULE), **SETTINGS)


def test_photoionize_returns_what_the_first_release_stored(found):
    with cd.Result(FOLDER / "photoionization.h5") as result:
        stored = result.photoionization()
    assert (found.initial, found.final_blocks) == (stored.initial, stored.final_blocks)
    assert_close(found.length.total, stored.length.total, 1e-8)
    assert_close(found.velocity.beta["doublet.B1"], stored.velocity.beta["doublet.B1"], 1e-8)
    assert_close(found.thresholds["doublet.B1"], stored.thresholds["doublet.B1"])
    for operator, name in stored.final_blocks.items():
        assert found.channels(operator) == stored.channels(operator)
        assert_close(found.dipoles[operator], stored.dipoles[operator], 1e-8)
        assert_close(found.blocks[name].k_matrices, stored.blocks[name].k_matrices, 1e-7)
        assert_close(found.blocks[name].eigenphase_sums, stored.blocks[name].eigenphase_sums, 1e-7)


def test_the_dipoles_and_channels_add_up_to_the_cross_section(found):
    squares = sum(
        np.abs(found.dipoles[axis][:, column]) ** 2
        for axis in "xyz"
        for column, channel in enumerate(found.channels(axis))
        if channel.target_set == "doublet.B1" and channel.state == 0
    )
    sigma = 4 * np.pi**2 * found.photon_energies / (3 * 137.035999) * squares * 28.002852
    assert_close(sigma, found.length.partial["doublet.B1"][:, 0], 1e-6)


def test_scatter_and_bound_chain_without_files(found):
    bound = cd.bound(MOLECULE, blocks="singlet.A1", count=1, match_radius=20)
    [level] = bound.levels
    assert level.state == "bound.singlet.A1:0"
    assert level.binding_energy == pytest.approx(found.ionization_potential, abs=1e-4)
    assert level.share_in_sphere == pytest.approx(1, abs=1e-4)
    both = cd.scatter(bound.problem, energies=found.electron_energies, unit="hartree", match_radius=20)
    assert {"bound.singlet.A1", "incoming.singlet.B1"} <= both.problem.states.keys()
    assert_close(both.blocks["singlet.B1"].k_matrices, found.blocks["singlet.B1"].k_matrices)


def test_nothing_is_printed_unless_asked(tmp_path, capfd):
    cd.photoionize(MOLECULE, tmp_path / "cross.h5", **SETTINGS)
    cd.export(tmp_path / "cross.h5", "cross-sections", tmp_path / "cross.csv")
    assert capfd.readouterr() == ("", "")
    cd.photoionize(MOLECULE, **SETTINGS, verbose=True)
    assert "100%" in capfd.readouterr().out


def test_a_doubt_is_a_warning_at_the_callers_line():
    with pytest.warns(cd.ModelWarning, match="far from the computed") as caught:
        cd.photoionize(MOLECULE, **SETTINGS, ionization_potential=40)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"energies": (0.05, 25, 500)}, "linspace"),
        ({"energies": [5, 1]}, "ascending"),
        ({"energies": [np.nan]}, "ascending"),
        ({"energies": []}, "a list of 1"),
        ({"energies": "five"}, "real numbers"),
        ({"unit": "nm"}, "choose from eV"),
        ({"match_radius": -1}, "above 0"),
        ({"ionization_potential": 0}, "above 0"),
    ],
)
def test_a_bad_argument_is_refused(change, cause):
    with pytest.raises(cd.InputError, match=cause):
        cd.photoionize(MOLECULE, **SETTINGS | change)


def test_plot_returns_its_figure(found, tmp_path):
    figure = cd.plot(found, "cross-sections")
    assert_close(figure.axes[0].lines[0].get_ydata(), found.length.total)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(cd.InputError, match="needs a result file"):
        cd.plot(found, "dyson")
    with pytest.raises(cd.InputError, match="did you mean 'dyson'"):
        cd.plot(found, "dysen")


def test_export_writes_what_the_command_does(tmp_path):
    result = cd.compute(MOLECULE, tmp_path / "result.h5")
    [written] = cd.export(result, "strengths", tmp_path / "function.csv", final="singlet.B1:0:3")
    succeed("export", result.path, "strengths", "-o", tmp_path / "command.csv", "--to", "singlet.B1:0:3")
    assert written.path.read_text() == (tmp_path / "command.csv").read_text()
    assert len(written.path.read_text().splitlines()) == 4
    assert "y = 0.5" in cd.plot(result, "dyson", plane="y=0.5").get_suptitle()
    assert cd.show(result)["kind"] == "result"
