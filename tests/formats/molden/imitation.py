"""PySCF's orbitals, written as other programs would write them. Nothing here comes from the reader."""

from dataclasses import dataclass, field
from functools import cache
from math import pi

import numpy as np
from pyscf import gto, scf
from scipy.special import factorial2

from cdenprop_mpi.formats.molden.reading import read_molden
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Remarks

BENT = "O 0.01 0.02 0.117; H 0.2 0.757 -0.467; H -0.1 -0.717 -0.497"  # no coefficient is zero by symmetry
CARTESIAN = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
}


def odd_factorial(n):
    return factorial2(2 * n - 1) if n else 1


def own_factor(name):
    return np.prod([odd_factorial(name.count(axis)) for axis in "xyz"])


@dataclass(frozen=True)
class Style:
    """``cartesian`` holds the l that are written so, and ``square`` gives the squared norm of 'xxy'."""

    cartesian: tuple = ()
    square: object = lambda name: 1
    orders: dict = field(default_factory=dict)
    bare_primitives: bool = False
    contraction_norm: float = 1
    orbitals_follow_norm: bool = False
    orca_signs: bool = False
    tags: str = "[5D]\n[9G]"
    title: str = ""
    unit: str = "AU"
    centres: tuple | None = None
    shell_step: int = 1
    number: str = "{:.14e}"
    omit_zeros: bool = False


@cache
def solved(highest=3, cartesian=False, charge=0, method="RHF", atom=BENT):
    """STO-3G, with a shell of each l from 2 to ``highest`` on the first atom; d and f are contracted."""
    heavy = atom.split()[0]
    extra = [[l, [1.6, 0.5], [0.6, 0.6]] if l < 4 else [l, [1.2, 1.0]] for l in range(2, highest + 1)]
    basis = {"default": "sto-3g", heavy: gto.load("sto-3g", heavy) + extra}
    molecule = gto.M(atom=atom, basis=basis, cart=cartesian, charge=charge, spin=None, verbose=0)
    return getattr(scf, method)(molecule).run(conv_tol=1e-11)


def alphabetical(l):
    return ["x" * a + "y" * b + "z" * (l - a - b) for a in range(l, -1, -1) for b in range(l - a, -1, -1)]


def _rows(molecule, shell, columns, style):
    """The coefficients of one shell, as the style has them."""
    l = molecule.bas_angular(shell)
    rows = columns[molecule.ao_loc[shell] : molecule.ao_loc[shell + 1]]
    if l < 2:
        return rows
    if l not in style.cartesian:
        ms = [0, *(sign * m for m in range(1, l + 1) for sign in (1, -1))]
        return np.array([rows[l + m] * (-1 if style.orca_signs and abs(m) in (3, 4) else 1) for m in ms])
    if not molecule.cart:
        rows = gto.cart2sph(l) @ rows
    squares = molecule.intor_by_shell("int1e_ovlp_cart", (shell, shell)).diagonal()
    by_name = dict(zip(alphabetical(l), rows * np.sqrt(squares)[:, None], strict=True))
    names = style.orders.get(l) or CARTESIAN[l].split()
    return np.array([by_name[name] / np.sqrt(style.square(name)) for name in names])


def molden_text(solver, style=Style(), sets=None):
    """``sets`` holds a spin, columns, energies and occupations for each run of orbitals."""
    molecule = solver.mol
    positions = molecule.atom_coords("angstrom" if "Ang" in style.unit else "bohr")
    lines = ["[Molden Format]", "[Title]", style.title, f"[Atoms] {style.unit}"]
    for k, (x, y, z) in enumerate(positions):
        lines.append(
            f"{molecule.atom_pure_symbol(k)} {k + 1} {molecule.atom_charge(k)} {x:.12f} {y:.12f} {z:.12f}"
        )
    lines.append("[GTO]")
    shells = []
    for centre in style.centres or range(molecule.natm):
        lines.append(f"{centre + 1} 0")
        for shell in molecule.atom_shell_ids(centre)[:: style.shell_step]:
            shells.append(shell)
            l, exponents = molecule.bas_angular(shell), molecule.bas_exp(shell)
            contraction = molecule.bas_ctr_coeff(shell)[:, 0] * style.contraction_norm
            if style.bare_primitives:
                contraction = contraction * (2 * exponents / pi) ** 0.75 * (4 * exponents) ** (l / 2)
            lines.append(f" {'spdfgh'[l]} {len(exponents)} 1.00")
            lines += [f" {a:.14e} {c:.14e}" for a, c in zip(exponents, contraction, strict=True)]
        lines.append("")
    lines += [style.tags, "[MO]"]
    for spin, columns, energies, occupations in sets or [
        ("Alpha", solver.mo_coeff, solver.mo_energy, solver.mo_occ)
    ]:
        rows = np.vstack([_rows(molecule, shell, columns, style) for shell in shells])
        if style.orbitals_follow_norm:
            rows = rows / style.contraction_norm
        for column, energy, occupation in zip(rows.T, energies, occupations, strict=True):
            lines += [" Sym= 1a", f" Ene= {energy:.8f}", f" Spin= {spin}", f" Occup= {occupation:.6f}"]
            for index, value in enumerate(column, 1):
                if abs(value) > 1e-12 or not style.omit_zeros:
                    lines.append(f"{index:4d} {style.number.format(value)}")
    return "\n".join(lines) + "\n"


class Heard(Listener):
    def __init__(self):
        self.information, self.warnings = "", ""

    def inform(self, text):
        self.information += text + "\n"

    def note(self, text):
        self.warnings += text + "\n"


def read(folder, text):
    """The orbitals of a file, and what was said of it."""
    path = folder / "orbitals.molden"
    path.write_text(text, newline="")
    heard = Heard()
    return read_molden(path, Remarks("model", heard)), heard


def energy_of(given, occupations=None):
    """Of the high-spin determinant."""
    occupations = given.occupations if occupations is None else occupations
    columns, alpha = given.coefficients, np.minimum(occupations, 1)
    densities = np.array([(columns * each) @ columns.T for each in (alpha, occupations - alpha)])
    return scf.uhf.UHF(given.molecule).energy_tot(densities)


def assert_same_orbitals(given, solver, tolerance=1e-8):
    """In space, with their signs, and in their order."""
    points = np.random.default_rng(0).normal(size=(60, 3))
    ours = given.molecule.eval_gto("GTOval", points) @ given.coefficients
    assert np.abs(ours - solver.mol.eval_gto("GTOval", points) @ solver.mo_coeff).max() < tolerance
