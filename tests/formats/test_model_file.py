"""A mistake in the model file names the key and the cure."""

import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.workflows import prepare
from tests.support.commands import refused
from tests.support.launch import PROGRAM, error_message, mpirun
from tests.support.models import WATER, changed, prepared, write_model

MISTAKES = [
    ("continuum", {"raduis": 10}, "continuum.raduis", "did you mean 'radius'"),
    ("continuum", {"radius": None}, "continuum.radius", "add it"),
    ("continuum", {"radius": "ten"}, "continuum.radius", "write a number"),
    ("continuum", {"radius": 1.2}, "continuum.radius", "enlarge it"),
    ("continuum", {"exponents": [0.1, 0.2]}, "continuum.exponents", "write a list"),
    ("continuum", {"exponents": [[0.1], [-1]]}, "continuum.exponents", "choose from"),
    ("molecule", {"point_group": "C3v"}, "molecule.point_group", "choose from D2h"),
    ("molecule", {"geometry": "O 0 0 0; H 0 1 0; H 0 0 1.1"}, "molecule.point_group", "choose Cs"),
    ("molecule", {"geometry": "O 0 0"}, "molecule.geometry", "write 'symbol x y z'"),
    ("molecule", {"geometry": "Oo 0 0 0"}, "molecule.geometry", "did you mean"),
    ("molecule", {"basis": "cc-pVDX"}, "molecule.basis", "try cc-pVDZ"),
    ("molecule", {"basis": "O S\n 1+1 1.0\nH S\n 1.0 1.0"}, "molecule.basis", "NWChem's format"),
    ("molecule", {"basis": "H S\n 1.0 1.0"}, "molecule.basis", "no functions for O"),
    ("molecule", {"basis": "H S\n 1.0 1.0\nO S\n 1.0 1.0"}, "molecule.basis", "add more"),
    ("molecule", {"basis": "sbkjc"}, "molecule.basis", "use an all-electron basis"),
    ("continuum", {"radius": 4}, "continuum.radius", "leaks out of the sphere"),
    ("molecule", {"molden": "x.molden"}, "molecule", "give either"),
    ("molecule", {"multiplicity": 2}, "molecule.multiplicity", "change it or the charge"),
    ("orbitals", {"active": [2, 1]}, "orbitals.active", "A1 B1 B2 A2"),
    ("orbitals", {"virtual": [0, 0, 0, 1]}, "orbitals", "use a larger basis"),
    ("target", {"electrons": 15}, "target.electrons", "change it"),
    ("target", {"states": {"singlet": [1, 0, 0, 0]}}, "target.states.singlet", "count the target's own"),
    ("target", {"states": {"dublet": [1, 0, 0, 0]}}, "target.states.dublet", "did you mean 'doublet'"),
    ("target", {"states": {"doublet": [99, 0, 0, 0]}}, "target.states.doublet", "ask for fewer"),
    ("scattering", {"model": "cc"}, "scattering.model", "choose from se, sep, cas"),
    ("scattering", {"multiplicities": [2]}, "scattering.multiplicities", "[1, 3]"),
    ("scattering", None, "scattering", "add it"),
]


@pytest.mark.parametrize(("table", "change", "key", "cure"), MISTAKES)
def test_mistake(table, change, key, cure, tmp_path):
    with pytest.raises(InputError) as caught:
        prepared(tmp_path, changed(WATER, **{table: change}))
    assert str(caught.value).startswith(f"{tmp_path / 'model.toml'}: {key}: ")
    assert cure in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_as_windows_saves_it(encoding, tmp_path):
    plain = read_model(path := write_model(tmp_path, WATER), Listener())
    path.write_text(path.read_text().replace("C2v", "c2V"), encoding, newline="\r\n")
    assert read_model(path, Listener()) == plain


def test_mistake_that_only_another_rank_meets(tmp_path, output):
    path = write_model(tmp_path, changed(WATER, target={"states": {"doublet": [1, 99, 0, 0]}}))
    assert "99 of doublet.B1" in error_message(mpirun(2, [*PROGRAM, "prepare", path, "-o", output]))
    assert not output.exists()


def test_without_pyscf(tmp_path, output, monkeypatch):
    monkeypatch.setattr(prepare, "find_spec", lambda name: None)
    assert "pip install pyscf" in refused("prepare", write_model(tmp_path, WATER), "-o", output)
