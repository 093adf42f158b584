"""Doubts about the choice of target states and blocks, which a user cannot see from the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.group_average import GroupAverage
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Geometry, Model
from cdenprop_mpi.model.symmetry import IRREP_NAMES, SPIN_NAMES, symmetry_name
from cdenprop_mpi.units import EV_PER_HARTREE

DEGENERATE = 2e-5  # hartree; it leaves room for orbitals and geometries with few printed digits
NEARLY_DEGENERATE = 0.05  # the most by which orbitals of one partner split a level

# Every model ends somewhere, and among high states no set of counts ends cleanly.
LOWEST_THAT_MATTER = 10

Symmetry = tuple[int, int]  # multiplicity and irrep


@dataclass(frozen=True, order=True)
class Level:
    """State number ``index`` of one symmetry of the target, whether or not the model has chosen it."""

    energy: float
    multiplicity: int
    irrep: int
    index: int


def symmetries_to_survey(model: Model) -> list[Symmetry]:
    """The model's own, then all others that one more electron can couple to its blocks."""
    block_spins = model.scattering.multiplicities if model.scattering else []
    spins = sorted({spin + step for spin in block_spins for step in (-1, 1)} - {0})
    others = [(spin, irrep) for spin in spins for irrep in range(len(IRREP_NAMES[model.point_group]))]
    return list(dict.fromkeys([*model.states, *others]))


def check_states(
    model: Model, bound: TargetOrbitals, spectrum: Mapping[Symmetry, Floats], remarks: Remarks
) -> None:
    """``spectrum`` has the lowest energies of each surveyed symmetry, a few beyond those that are chosen."""
    levels = sorted(
        Level(energy, multiplicity, irrep, index)
        for (multiplicity, irrep), energies in spectrum.items()
        for index, energy in enumerate(energies.tolist())
    )
    chosen = [each for each in levels if each.index < model.states.get((each.multiplicity, each.irrep), 0)]
    _check_splitting(model, bound, chosen, remarks)
    if model.scattering:
        _check_missing(model, levels, chosen, remarks)
        _check_spin(model, bound, model.scattering.multiplicities, remarks)


def _name(model: Model, level: Level) -> str:
    return f"{symmetry_name(model.point_group, level.irrep, level.multiplicity)}:{level.index}"


def _check_splitting(model: Model, bound: TargetOrbitals, chosen: list[Level], remarks: Remarks) -> None:
    close = [
        (upper.energy - lower.energy, lower, upper)
        for lower, upper in combinations(chosen[:LOWEST_THAT_MATTER], 2)
        if lower.multiplicity == upper.multiplicity
        and DEGENERATE < upper.energy - lower.energy < NEARLY_DEGENERATE
    ]
    frozen, occupied = model.frozen.size, model.frozen.size + model.active.size
    spaces = [bound.coefficients[:, :frozen], bound.coefficients[:, :occupied]]
    if close and not all(map(GroupAverage(bound.molecule).keeps, spaces)):
        gap, lower, upper = min(close)
        pair = f"{_name(model, lower)} and {_name(model, upper)} are {gap * EV_PER_HARTREE:.3f} eV apart"
        cause = f"the orbitals break the symmetry of the nuclei, which splits degenerate partners: {pair}"
        cure = "use whole degenerate levels of orbitals that are averaged over the partners"
        remarks.warn(f"target.states: {cause}; {cure}")


def _check_missing(model: Model, levels: list[Level], chosen: list[Level], remarks: Remarks) -> None:
    """An open channel that is absent takes its share of every cross section with it."""
    assert model.scattering
    couples = {spin + step for spin in model.scattering.multiplicities for step in (-1, 1)}
    highest = max((each.energy for each in chosen if each.multiplicity in couples), default=-float("inf"))
    missing = [
        each
        for each in levels
        if each not in chosen and each.multiplicity in couples and each.energy < highest + DEGENERATE
    ]
    if not missing:
        return
    low = [each for each in missing if levels.index(each) < LOWEST_THAT_MATTER]
    if not low:
        height = (missing[0].energy - levels[0].energy) * EV_PER_HARTREE
        remarks.inform(
            f"target states are left out from {height:.2f} eV up, first {_name(model, missing[0])}"
        )
        return

    causes = []
    for level in low:
        partners = [
            each
            for each in chosen
            if each.multiplicity == level.multiplicity and abs(each.energy - level.energy) < DEGENERATE
        ]
        if partners:
            causes.append(f"{_name(model, level)}, a degenerate partner of {_name(model, partners[0])}")
        else:
            above = next((each for each in chosen if each.energy > level.energy), chosen[-1])
            gap = (above.energy - level.energy) * EV_PER_HARTREE
            causes.append(f"{_name(model, level)}, {gap:.2f} eV below {_name(model, above)}")
    cure = f"write states = {_counts_with(model, low)}"
    if model.scattering.model != "cas":
        cure = f'use model = "cas", and {cure}'
    remarks.warn(
        f"target.states: cross sections lack {'; '.join(causes)}. To include all, {cure}", "continuum"
    )


def _counts_with(model: Model, levels: list[Level]) -> str:
    counts = dict(model.states)
    for level in levels:
        symmetry = (level.multiplicity, level.irrep)
        counts[symmetry] = max(counts.get(symmetry, 0), level.index + 1)
    irreps = range(len(IRREP_NAMES[model.point_group]))
    rows = [
        f"{SPIN_NAMES[spin - 1]} = {[counts.get((spin, irrep), 0) for irrep in irreps]}"
        for spin in sorted({spin for spin, _ in counts})
    ]
    return f"{{ {', '.join(rows)} }}"


def _check_spin(model: Model, bound: TargetOrbitals, block_spins: list[int], remarks: Remarks) -> None:
    """If the orbitals are those of the N + 1 electron molecule, its ground state should be in some block."""
    if isinstance(model.orbitals, Geometry):
        electrons, multiplicity = bound.molecule.nelectron, bound.molecule.spin + 1
    elif model.orbitals.occupations is not None:
        occupations = model.orbitals.occupations
        if abs(occupations - occupations.round()).max() > 1e-3:  # natural orbitals do not tell the spin
            return
        electrons, multiplicity = round(occupations.sum()), 1 + int((occupations.round() == 1).sum())
    else:
        return
    if electrons == model.electrons + 1 and multiplicity not in block_spins:
        cause = f"no block has the molecule's multiplicity, {multiplicity}, so its ground state is absent"
        cure = (
            f"write multiplicities = {[multiplicity]}, with target states of multiplicity {multiplicity + 1}"
        )
        if multiplicity > 1:
            cure += f" or {multiplicity - 1}"
        remarks.warn(f"scattering.multiplicities: {cause}; {cure}", "blocks")
