"""Comparisons with UKRmol+'s numbers for H2 and CH4, within the tolerances that come with them."""

import json

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

import cdenprop_mpi as cd
from tests.support.launch import PROGRAM, assert_succeeded, mpirun


def run_molecule(folder, input_file, output):
    """The result of a default run, and the numbers of UKRmol+."""
    assert_succeeded(mpirun(2, [*PROGRAM, "run", input_file, "-o", output]))
    return cd.Result(output), json.loads((folder / "expected.json").read_text())


def check(quantity, differences, tolerance):
    largest = np.max([np.max(np.abs(each)) for each in differences])
    print(f"{quantity}: largest difference {largest:.1e}, tolerance {tolerance:.0e}")
    assert largest <= tolerance, quantity


def target_moment_differences(result, expected, signs):
    """UKRmol+ lists one of each transposed pair, and leaves out zeros. It has no velocity dipoles."""
    differences = [
        signs[bra] * signs[ket] * result.target_moments(operator, bra, ket) - values
        for path, values in expected.items()
        for operator, bra, ket in [path.split("/")]
    ]
    for kind, *names in (path.split("/") for path in result.paths()):
        if kind == "target_moments" and not names[0].startswith("d_d"):
            operator, bra, ket = names
            if not {f"{operator}/{bra}/{ket}", f"{operator}/{ket}/{bra}"} & expected.keys():
                differences.append(result.target_moments(*names))
    return differences


def matching_signs(ours, theirs, sizes):
    """By block, the sign of each state, spread along a maximum spanning tree of the dipoles."""
    bounds = np.cumsum([0, *sizes.values()])
    rows = {name: slice(*bounds[index : index + 2]) for index, name in enumerate(sizes)}
    agreement = np.zeros((bounds[-1], bounds[-1]))
    for operator, bra, ket in ours:
        agreement[rows[bra], rows[ket]] = ours[operator, bra, ket] * theirs[operator, bra, ket]
    agreement = agreement + agreement.T
    order, parents = breadth_first_order(minimum_spanning_tree(-abs(agreement)), 0, directed=False)
    assert len(order) == len(agreement)
    signs = np.ones(len(order))
    for state in order[1:]:
        signs[state] = signs[parents[state]] * np.sign(agreement[parents[state], state])
    return {name: signs[rows[name]] for name in sizes}


def check_h2(folder, result, expected, ground_state_tolerance):
    with np.load(folder / "expected_dipoles.npz") as file:
        theirs = {tuple(path.split("/")): dipoles for path, dipoles in file.items()}
    assert sum(dipoles.size for dipoles in theirs.values()) == 8937
    with result:
        ours = {key: result.moments(*key) for key in theirs}
        targets = target_moment_differences(result, expected["target_moments"], {"doublet.Ag": 1})

    signs = matching_signs(ours, theirs, {name: each["nbasis"] for name, each in expected["blocks"].items()})
    errors = {key: np.outer(signs[key[1]], signs[key[2]]) * ours[key] - theirs[key] for key in ours}
    singular_values = [np.linalg.svd(ours[key])[1] - np.linalg.svd(theirs[key])[1] for key in ours]
    check("target moments", targets, 1e-10)
    check("all dipoles", errors.values(), 3e-6)
    from_ground_state = [errors[key][0] for key in errors if key[1] == "singlet.Ag"]
    check("dipoles of the ground state", from_ground_state, ground_state_tolerance)
    check("singular values", singular_values, 2e-8)
