"""ipol and qmoln against the sum over states."""

import re

import numpy as np
import pytest

from tests.support.ukrmol_outputs import read_property_file


def sum_over_states(properties):
    """[state, x y z mean]"""
    energies = [state[2] for state in properties.states]
    dipoles = [properties.matrix(1, m) for m in (1, -1, 0)]
    alpha = np.zeros((len(energies), 3))
    for (i, j), gap in np.ndenumerate(np.subtract.outer(energies, energies).T):
        if abs(gap) >= 1e-9:
            alpha[i] += [2 * dipole[i, j] ** 2 / gap for dipole in dipoles]
    return np.column_stack([alpha, alpha.mean(axis=1)])


def printed(process):
    rows = re.findall(r"^State +(\d+) alpha_(XX|YY|ZZ|MS) +(\S+)$", process.stdout, re.M)
    labels = [(str(n), axis) for n in range(1, len(rows) // 4 + 1) for axis in ("XX", "YY", "ZZ", "MS")]
    assert [row[:2] for row in rows] == labels
    return np.array([float(row[2].replace("D", "E")) for row in rows]).reshape(-1, 4)


@pytest.mark.parametrize("kind", ["targets", "blocks"])
def test_with_the_moments(run, here, kind):
    names = list(getattr(run.model.problem, kind))
    expected = run.model.expected_all(names, isw=0)
    process = here.check(run.all_deck(names, ipol=1, isw=0), expected)
    np.testing.assert_allclose(printed(process), sum_over_states(expected), rtol=1e-9, atol=1e-12)
    assert not (here / "molecule.polarisability").exists()


@pytest.mark.parametrize("writer", ["DENPROP", "ours"])
def test_from_an_existing_file_alone(run, here, writer):
    """Our file lists the pairs within a symmetry both ways round; DENPROP's lists each once."""
    if writer == "ours":
        here.run(run.all_deck(list(run.model.sets), nftmt=24))
    else:
        stored = run.target_properties(isw=1)
        within = np.array(
            [stored.states[int(i) - 1][0] == stored.states[int(j) - 1][0] for i, j in stored.moments[:, :2]]
        )
        stored.moments = stored.moments[~within | (stored.moments[:, 0] <= stored.moments[:, 1])]
        (here / "fort.24").write_text(stored.text())
    (here / "fort.26").unlink()
    before = here.contents()
    expected = sum_over_states(read_property_file(here / "fort.24", extra_records=writer == "DENPROP"))
    np.testing.assert_allclose(printed(here.run("&input ipol = -1 /")), expected, rtol=1e-10)
    assert here.contents() == before


def test_degenerate_states_are_skipped(unwritten, here):
    names = ["singlet.A1", "singlet.B1"]
    unwritten.ci_set(names[1]).energies[0] = unwritten.ci_set(names[0]).energies[0] + 5e-10
    process = here.run(unwritten.write(here.folder).all_deck(names, ntgtl=[1, 1], ipol=1))
    assert read_property_file(here / "fort.667").matrix(1, 1).any()
    assert printed(process).tolist() == [[0.0] * 4] * 2


@pytest.mark.parametrize("ipol", [1, -1])
def test_qmoln_writes_the_lowest_state(run, here, ipol):
    names = list(run.model.sets)
    here.run(run.all_deck(names, ipol=ipol, qmoln=True, nftmt=24))
    found = re.findall(r"alpha_(\w\w) = +(\S+)", (here / "molecule.polarisability").read_text())
    assert [axis for axis, _ in found] == ["XX", "YY", "ZZ", "MS"]
    expected = sum_over_states(run.model.expected_all(names))[0]
    np.testing.assert_allclose([float(value) for _, value in found], expected, rtol=1e-8)


def test_none_without_ipol(run, here):
    assert not printed(here.run(run.all_deck(list(run.model.sets), qmoln=True))).size
    assert not (here / "molecule.polarisability").exists()
