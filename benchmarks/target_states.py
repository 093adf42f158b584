"""Forty states of CO in CAS(10,11), against PySCF's full-CI solver.

As a program, python -m benchmarks.target_states ROOTS, it is PySCF's side, and prints the energies.
"""

import json
import sys

import h5py
import numpy as np

from benchmarks.harness import CORES, PROGRAM, execute, launcher, module, report

GEOMETRY = "C 0 0 0; O 0 0 2.1323"
IRREPS = ["A1", "B1", "B2", "A2"]
ACTIVE = [5, 3, 3, 0]
STATES = 5

MODEL = f"""
[molecule]
geometry = "{GEOMETRY}"
unit = "bohr"
basis = "cc-pVDZ"
point_group = "C2v"

[orbitals]
frozen = [2, 0, 0, 0]
active = {ACTIVE}

[target]
electrons = 14
states = {{ singlet = {[STATES] * 4}, triplet = {[STATES] * 4} }}
"""


def target_states(bench):
    """`prepare` finds two more states of each symmetry than it keeps, so PySCF is timed both ways."""
    model = bench.folder / "co.toml"
    model.write_text(MODEL)
    command = [*launcher(CORES), *PROGRAM, "prepare", model, "-o", bench.output, "--overwrite"]
    seconds = execute(command, threads=1)[0]
    with h5py.File(bench.output) as file:
        ours = {name: states["energies"][:] for name, states in file["targets"].items()}
    for roots, goal in ((STATES + 2, 1), (STATES, None)):
        baseline, text = execute(module("target_states", roots), threads=CORES)
        beside = f"PySCF, {roots} roots a symmetry: {baseline:.1f} s"
        report("CO, 40 states of CAS(10,11)", f"{seconds:.1f} s", beside, seconds / baseline, at_most=goal)
        theirs = json.loads(text)
        error = max(np.abs(ours[name][: len(each)] - each).max() for name, each in theirs.items())
        beside = f"1e-6 hartree, over {sum(map(len, theirs.values()))} states"
        report("  their largest difference", f"{error:.1e}", beside, error / 1e-6, at_most=goal)


def pyscf_energies(roots):
    """By set, the lowest of those roots that converge and have its spin: it also finds higher spins."""
    from pyscf import fci, gto, mcscf, scf

    molecule = gto.M(atom=GEOMETRY, unit="bohr", basis="cc-pvdz", symmetry="C2v", verbose=0)
    mean_field = scf.RHF(molecule).run(conv_tol=1e-12)
    casci = mcscf.CASCI(mean_field, sum(ACTIVE), 10)
    orbitals = casci.sort_mo_by_irrep(dict(zip(IRREPS, ACTIVE, strict=True)), {"A1": 2})
    h, core = casci.get_h1eff(orbitals)
    eri = casci.get_h2eff(orbitals)
    irreps = np.asarray(mean_field.get_orbsym(orbitals))[2 : 2 + sum(ACTIVE)]
    spins = {"singlet": (fci.direct_spin0_symm, 5, 5), "triplet": (fci.direct_spin1_symm, 6, 4)}
    found = {}
    for spin, (method, up, down) in spins.items():
        for irrep in IRREPS:
            solver = method.FCI(molecule)
            energies, vectors = solver.kernel(
                h, eri, sum(ACTIVE), (up, down), ecore=core, nroots=roots, orbsym=irreps, wfnsym=irrep
            )
            multiplicities = [fci.spin_square(each, sum(ACTIVE), (up, down))[1] for each in vectors]
            has_spin = np.round(multiplicities) == up - down + 1
            is_converged = np.logical_and.accumulate(solver.converged)
            found[f"{spin}.{irrep}"] = energies[has_spin & is_converged][:STATES].tolist()
    return found


if __name__ == "__main__":
    print(json.dumps(pyscf_energies(int(sys.argv[1]))))
