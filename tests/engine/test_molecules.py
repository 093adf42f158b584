"""Two real molecules on two ranks against UKRmol+. ``pytest -rP`` shows the measured differences."""

import h5py
import numpy as np

from tests.support.molecules import check, check_h2, run_molecule, target_moment_differences


def test_h2(shared, output):
    folder = shared / "reference" / "h2"
    check_h2(folder, *run_molecule(folder, folder / "input.h5", output), ground_state_tolerance=1e-8)


def test_ch4(shared, output):
    folder = shared / "reference" / "ch4"
    signs = {"doublet.A": 1, "doublet.B3": 1, "doublet.B2": -1, "doublet.B1": 1}
    with h5py.File(folder / "input.h5") as file:
        orbitals, overlap = file["orbitals/ao_coefficients"][:], file["ao/overlap"][:]
        centres = file["ao/centre_l_m"][:, 0]
    in_target_basis = centres != centres[-1]  # continuum functions come last, on a centre of their own
    result, expected = run_molecule(folder, folder / "input.h5", output)
    norms, errors = [], []
    with result:
        targets = target_moment_differences(result, expected["target_moments"], signs)
        for name, sign in signs.items():
            theirs = expected["dyson"][f"singlet.A/{name}"]
            norms.append(result.dyson_norms("singlet.A", name)[0, 0] - theirs["norm"])
            errors.append(sign * result.dyson("singlet.A", name)[0, 0] @ orbitals - theirs["ao_coefficients"])

    check("target moments", targets, 1e-10)
    check("Dyson norms", norms, 1e-10)
    check("Dyson distance", [np.sqrt(error @ overlap @ error) for error in errors], 3e-8)
    check("Dyson coefficients, target functions", [error[in_target_basis] for error in errors], 1e-9)
    check("Dyson coefficients, continuum functions", [error[~in_target_basis] for error in errors], 3e-5)
