"""The command ``photoionize``: from an input and an initial state to dipoles and cross sections."""

import time
from dataclasses import replace
from datetime import datetime
from math import sqrt
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Complexes, Floats, as_slice
from cdenprop_mpi.engine.memory_sink import moments_in_memory
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.hdf5.photoionization import write_photoionization
from cdenprop_mpi.formats.striping import Hints
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.outer_results import BlockScattering, Photoionization
from cdenprop_mpi.model.problem import DIPOLES, VELOCITY_DIPOLES, Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import States, inner_states, parse_states
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.observables.cross_sections import averaged, length_form
from cdenprop_mpi.parallel.meter import RankFigures
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.units import EV_PER_HARTREE
from cdenprop_mpi.workflows.outer_region import OuterRegion, checked_energies, outer_region
from cdenprop_mpi.workflows.partial_waves import check_partial_waves
from cdenprop_mpi.workflows.problems import ProblemSource
from cdenprop_mpi.workflows.run import provenance

# The dipoles leave out the initial state's part beyond the sphere.
LEAK_WARNING = 1e-3
SHIFT_WARNING = 0.15  # hartree


def photoionize(
    team: Team,
    source: ProblemSource,
    output: Path | None,
    *,
    initial: str,
    electron_energies: Floats,
    ionization_potential: float | None = None,
    match_radius: float | None = None,
    overwrite: bool = False,
    hints: Hints | None = None,
    listener: Listener,
) -> Photoionization:
    """Collective. Energies are in hartree; ``ionization_potential`` replaces the computed one."""
    started, clock = datetime.now().astimezone(), time.monotonic()
    electron_energies = checked_energies(electron_energies)
    if ionization_potential is not None and not 0 < ionization_potential < np.inf:
        raise InputError("--ionization-potential: it must be a number above 0")
    with outer_region(
        team,
        source,
        output,
        scope="continuum",
        match_radius=match_radius,
        overwrite=overwrite,
        listener=listener,
    ) as region:
        found = _solve(region, initial, electron_energies, ionization_potential)
    if output:
        problem = region.problem_with_warnings()
        made = provenance(team, problem, started)
        figures = RankFigures(seconds={"total": team.allgather(time.monotonic() - clock)})
        team.from_root(
            lambda: write_photoionization(
                output, problem, found, made, figures, overwrite=overwrite, hints=hints
            )
        )
    return found


def _solve(
    region: OuterRegion, initial: str, electron_energies: Floats, potential: float | None
) -> Photoionization:
    problem, state = region.problem, _one_state(region.problem, initial)
    label = f"{state.name}:{state.span.start}"
    potential = _ionization_potential(region, state, potential)
    energies, photon_energies = region.total_energies(electron_energies), electron_energies + potential
    if photon_energies[0] <= 0:
        cause = f"{label} lies {-potential * EV_PER_HARTREE:.3f} eV above the lowest target state"
        raise fault(problem.source, "--energies", f"{cause}, from which they count; start higher")

    has_velocity = all(name in problem.operators for name in VELOCITY_DIPOLES)
    operators = DIPOLES + VELOCITY_DIPOLES if has_velocity else DIPOLES
    final_blocks = {operator: _final_block(problem, state, operator) for operator in operators}
    names = list(dict.fromkeys(final_blocks.values()))
    blocks: dict[str, BlockScattering] = {}
    dipoles: dict[str, Complexes] = {}
    for name in names:
        reaching = [operator for operator in operators if final_blocks[operator] == name]
        blocks[name], found = _partial_waves(region, label, name, reaching, energies)
        dipoles |= found
        region.listener.advance(len(blocks) / len(names), f"{' '.join(reaching)} into {name}")

    state_counts = {name: len(states.energies) for name, states in problem.targets.items()}
    along_axes = [blocks[final_blocks[axis]] for axis in DIPOLES]
    length = averaged(along_axes, [dipoles[axis] for axis in DIPOLES], photon_energies, state_counts)
    velocity = None
    if has_velocity:
        as_length = [length_form(dipoles[axis], photon_energies) for axis in VELOCITY_DIPOLES]
        along_axes = [blocks[final_blocks[axis]] for axis in VELOCITY_DIPOLES]
        velocity = averaged(along_axes, as_length, photon_energies, state_counts)
    check_partial_waves(region, label, electron_energies, photon_energies)
    if not length.total.any():
        region.listener.note(f"no channel that {label} can reach is open at these energies")
    return Photoionization(
        initial=label,
        ionization_potential=potential,
        match_radius=region.match_radius,
        electron_energies=electron_energies,
        photon_energies=photon_energies,
        thresholds={
            name: states.energies - region.lowest_threshold + potential
            for name, states in problem.targets.items()
        },
        length=length,
        velocity=velocity,
        final_blocks=final_blocks,
        blocks=blocks,
        dipoles=dipoles,
        warnings=region.problem_with_warnings().warnings,
    )


def _one_state(problem: Problem, text: str) -> States:
    known = inner_states(problem)
    states = parse_states(text, known, problem.source, "--initial")
    if not len(states) or (len(states) > 1 and text not in known):
        raise fault(problem.source, "--initial", f"'{text}' is {len(states)} states; choose one")
    levels = problem.states[states.name] if states.is_group else problem.blocks[states.name]
    lowest = int(levels.energies[as_slice(states.span)].argmin())
    return replace(states, span=states.span[lowest : lowest + 1])


def _ionization_potential(region: OuterRegion, state: States, given: float | None) -> float:
    """To the lowest target state, once it is known that ``state`` is bound and fits in the sphere."""
    problem, index = region.problem, state.span.start
    label, block = f"{state.name}:{index}", state.basis.partition("/")[2]
    group = problem.states.get(state.name)
    energy = float((group or problem.blocks[block]).energies[index])
    # Its spin may keep it from the lowest target state, so its own channels decide.
    thresholds = region.channels(block).thresholds
    binding = float(thresholds.min() if len(thresholds) else region.lowest_threshold) - energy
    if binding <= 0:
        cause = (
            f"{label} lies {-binding * EV_PER_HARTREE:.3g} eV above its lowest channel; choose a bound state"
        )
        raise fault(problem.source, "--initial", cause)
    if group:
        leak = 1 - float(np.square(np.abs(group.coefficients[as_slice(state.span)])).sum())
    else:
        leak = region.boundary_density(block, index) / (2 * sqrt(2 * binding))  # for a tail exp(-kappa r)
    if leak > LEAK_WARNING:
        cause = f"about {leak:.1%} of {label} is outside the sphere, and the dipoles leave that part out"
        region.remarks.warn(f"{cause}; enlarge continuum.radius", "continuum")
    computed = region.lowest_threshold - energy
    if given and abs(given - computed) > SHIFT_WARNING:
        values = f"{given * EV_PER_HARTREE:.2f} eV, far from the computed {computed * EV_PER_HARTREE:.2f} eV"
        region.remarks.warn(f"--ionization-potential is {values}; check --unit", "continuum")
    return given or computed


def _final_block(problem: Problem, initial: States, operator: str) -> str:
    if operator not in problem.operators:
        raise fault(
            problem.source, f"operators/{operator}", "it is missing, and a cross section needs x, y and z"
        )
    start = problem.eigenstates[initial.basis]
    symmetry = (start.irrep ^ problem.operators[operator].irrep, start.multiplicity)
    found = [name for name, block in problem.blocks.items() if (block.irrep, block.multiplicity) == symmetry]
    if len(found) != 1:
        reached = f"{operator} takes {initial.name} to {symmetry_name(problem.point_group, *symmetry)}"
        raise fault(
            problem.source, "blocks", f"{reached}, so it needs one such block, but there are {len(found)}"
        )
    return found[0]


def _partial_waves(
    region: OuterRegion, initial: str, name: str, operators: list[str], energies: Floats
) -> tuple[BlockScattering, dict[str, Complexes]]:
    """Of one final block. By operator, <Psi(-)_c|O|initial> = sum_k A(+)[c, k] <psi_k|O|initial>."""
    block = region.of_block(name)
    selection = Selection(operators=operators, bra=[name], ket=[initial], targets=(), dyson=())
    matrices = moments_in_memory(region.team, region.problem, selection)
    moments = np.hstack([matrix.values for matrix in matrices])  # [k, operator]

    own_count = len(region.team.share(range(len(energies))))
    own_dipoles = np.zeros((own_count, len(block.channels), len(operators)), complex)
    k_matrices = []
    for row, solution in enumerate(region.own_scattering(block, energies)):
        own_dipoles[row, solution.open] = solution.coefficients @ moments
        k_matrices.append(solution.padded_k_matrix(len(block.channels)))
    dipoles = concatenate(region.team, [own_dipoles])
    by_operator = {matrix.operator: dipoles[..., column] for column, matrix in enumerate(matrices)}
    return region.gather_scattering(block, energies, k_matrices), by_operator
