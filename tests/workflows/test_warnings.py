"""Warnings stay with an input, and are repeated where they bear on a number."""

from dataclasses import replace

import pytest

import cdenprop_mpi as cd
from tests.promises.test_stored_files import FOLDER
from tests.support.commands import notes, refused, succeed

CAVEATS = (
    cd.Caveat("doubt of the targét"),
    cd.Caveat("doubt of a block", "blocks"),
    cd.Caveat("doubt of a wave", "continuum"),
)
HYDROGEN = {
    "molecule": {"geometry": "H 0 0 0", "basis": "cc-pVTZ", "point_group": "D2h"},
    "orbitals": {"active": [1, 0, 0, 0, 0, 0, 0, 0]},
    "target": {"electrons": 0, "states": {"singlet": [1, 0, 0, 0, 0, 0, 0, 0]}},
    "continuum": {"radius": 10, "max_l": 1},
    "scattering": {"model": "cas", "irreps": [0, 4]},
}


@pytest.fixture
def doubtful(tmp_path):
    cd.save_problem(
        replace(cd.load_problem(FOLDER / "molecule.h5"), states={}, warnings=CAVEATS), tmp_path / "in.h5"
    )
    return tmp_path / "in.h5"


def repeated(text):
    return [caveat.bears_on for caveat in CAVEATS if caveat.text in text]


def test_moments_carry_those_that_bear_on_them(doubtful, output, tmp_path):
    assert cd.load_problem(doubtful).warnings == CAVEATS
    assert repeated(succeed("show", doubtful).stdout) == ["all", "blocks", "continuum"]
    succeed("run", doubtful, "-o", output)
    assert repeated(succeed("show", output).stdout) == ["all", "blocks"]
    assert repeated(notes(succeed("export", output, "strengths", "-o", tmp_path / "a.csv"))) == [
        "all",
        "blocks",
    ]
    assert repeated(notes(succeed("export", output, "moments", "--target", "-o", tmp_path / "b.csv"))) == [
        "all"
    ]


def test_cross_sections_carry_all_and_their_own(doubtful, output, tmp_path):
    flags = ["--initial", "singlet.A1", "--energies", 1, 2, 2, "--ionization-potential", 40]
    assert len(repeated(notes(succeed("photoionize", doubtful, "-o", output, *flags)))) == 3
    exported = notes(succeed("export", output, "cross-sections", "-o", tmp_path / "a.csv"))
    for text in (exported, succeed("show", output).stdout):
        assert len(repeated(text)) == 3
        assert "far from the computed" in text


def test_another_spin_is_not_offered_as_another_spelling(output):
    flags = ["--initial", "triplet.B1", "--energies", 1, 2, 2]
    assert "scattering.multiplicities" in refused("photoionize", FOLDER / "molecule.h5", "-o", output, *flags)


def test_strengths_between_states_that_reach_outside(tmp_path):
    """Hydrogen's 2s and 3p lie 6% and 75% outside. From 1s, which fits, the strength is the analytic one."""
    cd.bound(cd.prepare(HYDROGEN), tmp_path / "bound.h5", count=2)

    def strengths(name, bra):
        result, flags = tmp_path / f"{name}.h5", ["--operators", *"xyz", "--ket", "bound.doublet.B1u"]
        said = notes(succeed("run", tmp_path / "bound.h5", "-o", result, "--bra", bra, *flags))
        again = notes(succeed("export", result, "strengths", "-o", tmp_path / f"{name}.csv"))
        return said, again, (tmp_path / f"{name}.csv").read_text().splitlines()[1:]

    said, again, _ = strengths("all", "bound.doublet.Ag")
    assert "of bound.doublet.B1u:1 lie outside the sphere" in said
    assert "of bound.doublet.B1u:1 lie outside the sphere" in again
    said, again, rows = strengths("ground", "bound.doublet.Ag:0")
    assert "lie outside" not in said + again
    assert float(rows[0].split(",")[-1]) == pytest.approx(0.4162 / 3, rel=0.02)
