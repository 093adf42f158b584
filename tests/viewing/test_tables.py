"""Exported tables, and what both commands refuse."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi import tuning
from cdenprop_mpi.viewing.stored import StoredResult
from tests.support.commands import call
from tests.support.reference import Reference, moments
from tests.viewing.exports import GROUND, ION, export, refusal, table

EV = 27.211386245988


def pair(row):
    return row["to"], int(row["to_state"]), row["from"], int(row["from_state"])


def test_each_stored_moment_comes_once_and_in_small_reads(problem, output, tmp_path, monkeypatch):
    reference, block = Reference(problem), problem.states["scattering"].block
    bra, ket = [f"{block}:1:3", "scattering"], [block]
    cd.compute(problem, output, selection=cd.Selection(bra=bra, ket=ket)).close()
    size, waves = len(problem.blocks[block].energies), len(problem.states["scattering"].energies)
    sizes, read = [], StoredResult.read
    monkeypatch.setattr(tuning, "STREAM_BYTES", 8)
    monkeypatch.setattr(StoredResult, "read", lambda *a: sizes.append(read(*a).size) or read(*a))
    rows = table(output, "moments", tmp_path, f"--from {block} scattering")
    assert max(sizes) <= size
    for name, operator in problem.operators.items():
        own = {
            pair(row): complex(float(row["real"]), float(row["imaginary"]))
            for row in rows
            if row["operator"] == name
        }
        assert len(own) == len(rows) / len(problem.operators) == 4 * size - 4 + 2 * waves * size
        exact = {
            (to, start): moments(operator.matrix, reference.states[to], reference.states[start])
            for to, start in {key[::2] for key in own}
        }
        np.testing.assert_allclose(list(own.values()), [exact[a, b][i, j] for a, i, b, j in own], atol=1e-12)


def test_moments_start_from_the_lowest_state_by_default(result, tmp_path):
    rows = table(result, "moments", tmp_path)
    assert {pair(row)[2:] for row in rows} == {(GROUND, 0)}
    assert {row["operator"] for row in rows} == {"x", "y", "z", "d_dx"}
    assert {pair(row)[2:] for row in table(result, "moments", tmp_path, "--target")} == {(ION, 0)}


def test_energies(water, result, tmp_path):
    rows = table(result, "energies", tmp_path)
    for kind, sets in (("target", water.targets), ("block", water.blocks), ("group", water.states)):
        for name, states in sets.items():
            found = [
                float(row["energy_hartree"]) for row in rows if (row["kind"], row["name"]) == (kind, name)
            ]
            assert found == states.energies.tolist()
    ion = next(row for row in rows if row["name"] == ION)
    assert (ion["multiplicity"], ion["irrep"]) == ("2", "B1")
    gap = water.targets[ION].energies[0] - water.blocks[GROUND].energies[0]
    assert float(ion["above_lowest_ev"]) == pytest.approx(gap * EV)


def test_strengths_follow_the_formula_and_agree_with_show(result, tmp_path):
    rows = table(result, "strengths", tmp_path, f"--from {GROUND}:0:2 --to waves {GROUND}")
    with cd.Result(result) as stored:
        assert len(rows) == 2 * (3 + len(stored.energies(GROUND)) - 1)
        for row in rows:
            to, j, start, i = pair(row)
            gap = stored.energies(to)[j] - stored.energies(start)[i]
            dipole = abs(stored.moments("x" if to == "waves" else "z", to, start)[j, i])
            found = [float(row[key]) for key in ("energy_ev", "dipole_au", "oscillator_strength")]
            assert found == pytest.approx([gap * EV, dipole, 2 / 3 * gap * dipole**2])
    strongest = sorted(float(row["oscillator_strength"]) for row in table(result, "strengths", tmp_path))
    shown = json.loads(call(tmp_path, "show", result, "--json").stdout)["transitions"]
    assert [line["oscillator_strength"] for line in shown] == strongest[::-1][:10]


def test_names_stay_text(problem, output, tmp_path):
    cd.compute(replace(problem, states={"=1+1": problem.states["bound"]}), output).close()
    assert {row["name"] for row in table(output, "energies", tmp_path) if row["kind"] == "group"} == {"'=1+1"}


def test_a_target_only_result_needs_no_flag(water, output, tmp_path):
    cd.compute(replace(water, blocks={}, states={}), output).close()
    assert {row["from"] for row in table(output, "strengths", tmp_path)} == {ION}
    assert "scattering blocks" in refusal(output, tmp_path, "export dyson -o d.cube")
    assert "--target-density" in refusal(output, tmp_path, "export nto -o n.cube")


def test_strengths_need_every_allowed_component(problem, output, tmp_path):
    dipoles = dict.fromkeys("xyz", problem.operators["even0"])
    cd.compute(replace(problem, operators=dipoles), output, selection=cd.Selection(operators=["z"])).close()
    assert "--operators x y z" in refusal(output, tmp_path, "export strengths -o f.csv")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("export nto -o n.molden", "--density"),
        ("export dyson -o d.molden", "atomic basis"),
        ("plot dyson -o d.png", "atomic basis"),
        ("plot spectrum -o s.png", "--operators"),
    ],
)
def test_what_a_bare_result_lacks(problem, output, tmp_path, line, cure):
    cd.compute(problem, output).close()
    message = refusal(output, tmp_path, line)
    assert f"{output}: it has no" in message
    assert cure in message


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("export dyson -o d.csv", ".molden or .cube"),
        ("plot matrix -o m", ".png"),
        ("export energies -o e.csv --from waves", "--from has no meaning"),
        ("export dyson -o d.molden --points 9", "Molden"),
        ("export dyson -o d.cube --points 1", "above 1"),
        ("export dyson -o d.cube --points 1000000", "the disk has"),
        (f"export dyson -o d.cube --from {GROUND}:0:2", f"from {GROUND}:1; unless"),
        (f"export dyson -o d.cube --from {ION}", "give it to --to"),
        ("export nto -o n.cube --to singlet.B2", "--density"),
        (f"export moments -o m.csv --from {ION}", "pass --target"),
        ("export moments -o m.csv --from wave", "did you mean 'waves'"),
        ("export moments -o m.csv --from waves waves:1", "overlaps"),
        ("export moments -o m.csv --operators x q20", "moments of q20"),
        (f"export strengths -o f.csv --from {GROUND}:0 --to singlet.A2", "symmetry"),
        ("plot dyson -o d.png --plane xy", "y=0"),
    ],
)
def test_refusals(result, tmp_path, line, words):
    assert words in refusal(result, tmp_path, line)


def test_an_existing_output_and_an_input_file_are_refused(result, input_file, tmp_path):
    export(result, "energies", tmp_path / "e.csv")
    assert "--overwrite" in refusal(result, tmp_path, "export energies -o e.csv")
    assert "not a result file" in refusal(input_file, tmp_path, "export energies -o other.csv")
