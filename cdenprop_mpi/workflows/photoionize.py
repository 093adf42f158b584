"""From an input and an initial state to partial-wave dipoles, cross sections and asymmetries."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Complexes, Floats, as_slice
from cdenprop_mpi.engine.memory_sink import compute_in_memory
from cdenprop_mpi.errors import fault
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import States, inner_states, parse_states
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.observables.cross_sections import asymmetries, cross_sections
from cdenprop_mpi.observables.strengths import DIPOLES, VELOCITY_DIPOLES
from cdenprop_mpi.outer.coulomb import coulomb_phases
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.units import EV_PER_HARTREE
from cdenprop_mpi.workflows.outer_region import OuterRegion
from cdenprop_mpi.workflows.state_groups import own_scattering

# The dipoles leave out the initial state's part beyond the sphere.
LEAK_WARNING = 1e-3
SHIFT_WARNING = 0.15  # hartree


@dataclass(frozen=True)
class Photoionization:
    """The attributes of the result's group ``photoionization``, and its datasets by path."""

    attributes: dict[str, str | float]
    arrays: dict[str, AnyArray]


def photoionize(
    region: OuterRegion, initial: str, electron_energies: Floats, potential: float | None
) -> Photoionization:
    """Collective. Energies are in hartree; ``potential`` replaces the computed ionization potential."""
    problem, state = region.problem, _one_state(region.problem, initial)
    listener, label = region.listener, f"{state.name}:{state.span.start}"
    potential = _ionization_potential(region, state, potential)
    energies, photon_energies = region.total_energies(electron_energies), electron_energies + potential
    if photon_energies[0] <= 0:
        cause = f"{label} lies {-potential * EV_PER_HARTREE:.3f} eV above the lowest target state"
        raise fault(problem.source, "--energies", f"{cause}, from which they count; start higher")

    has_velocity = all(name in problem.operators for name in VELOCITY_DIPOLES)
    finals = {name: _final_block(problem, state, name) for name in DIPOLES + VELOCITY_DIPOLES * has_velocity}
    blocks = list(dict.fromkeys(finals.values()))
    arrays = {"electron_energies": electron_energies, "photon_energies": photon_energies}
    for done, name in enumerate(blocks, 1):
        operators = [operator for operator in finals if finals[operator] == name]
        arrays |= _partial_waves(region, state, name, operators, energies)
        listener.advance(done / len(blocks), f"{' '.join(operators)} into {name}")

    arrays |= _observables(region, arrays, finals, DIPOLES, np.ones(len(photon_energies)))
    if not arrays["total_cross_section"].any():
        listener.note(f"no channel that {label} can reach is open at these energies")
    if has_velocity:
        velocity = _observables(region, arrays, finals, VELOCITY_DIPOLES, -1 / photon_energies)
        arrays |= {f"velocity/{path}": array for path, array in velocity.items()}
    attributes: dict[str, str | float] = {
        "initial": label,
        "ionization_potential": potential,
        "match_radius": region.match_radius,
    }
    return Photoionization(attributes | {f"block_{axis}": finals[axis] for axis in DIPOLES}, arrays)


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
    problem, index, note = region.problem, state.span.start, region.listener.note
    label, block, group = (
        f"{state.name}:{index}",
        state.basis.partition("/")[2],
        problem.states.get(state.name),
    )
    energy = float((group or problem.blocks[block]).energies[index])
    # Its spin may keep it from the lowest target state, so its own channels decide.
    thresholds = region.thresholds(block)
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
        note(f"about {leak:.1%} of {label} is outside the sphere, and the dipoles leave that part out")
    computed = region.lowest_threshold - energy
    if given and abs(given - computed) > SHIFT_WARNING:
        values = f"{given * EV_PER_HARTREE:.2f} eV, far from the computed {computed * EV_PER_HARTREE:.2f} eV"
        note(f"--ionization-potential is {values}; check --unit")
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
    region: OuterRegion, initial: States, name: str, operators: list[str], energies: Floats
) -> dict[str, AnyArray]:
    """<Psi(-)_c|O|initial> = sum_k A(+)[c, k] <psi_k|O|initial>, and the K-matrices, of one final block."""
    team, problem, block = region.team, region.problem, region.of_block(name)
    ket = f"{initial.name}:{initial.span.start}"
    inner = compute_in_memory(
        team, problem, Selection(operators=operators, bra=[name], ket=[ket], targets=(), dyson=())
    )
    moments = np.hstack([inner[f"moments/{operator}/{name}/{initial.name}"] for operator in operators])

    count, size = len(team.share(range(len(energies)))), len(block.channels)
    dipoles = np.zeros((count, size, len(operators)), complex)
    k_matrices, eigenphase_sums = np.zeros((count, size, size)), np.zeros(count)
    for row, found in enumerate(own_scattering(region, block, energies)):
        dipoles[row, found.open] = found.coefficients @ moments
        k_matrices[row][np.ix_(found.open, found.open)] = k_matrix = found.k_matrix
        eigenphase_sums[row] = np.arctan(np.linalg.eigvalsh(k_matrix)).sum()
    dipoles = concatenate(team, [dipoles])
    potential, sets = block.potential, problem.blocks[name].target_sets
    return {f"dipoles/{operator}": dipoles[..., k] for k, operator in enumerate(operators)} | {
        f"channels/{name}": block.channels,
        f"target_sets/{name}": np.array([each.encode() for each in sets], "S"),
        f"coulomb_phases/{name}": coulomb_phases(
            potential.charge, potential.l, energies[:, None] - potential.thresholds
        ),
        f"k_matrices/{name}": concatenate(team, [k_matrices]),
        f"eigenphase_sums/{name}": concatenate(team, [eigenphase_sums]),
    }


def _observables(
    region: OuterRegion,
    arrays: dict[str, AnyArray],
    finals: dict[str, str],
    operators: tuple[str, ...],
    to_length: Floats,
) -> dict[str, Floats]:
    """``to_length`` [energy] turns the dipoles of those three operators into those of the length form."""
    found: dict[str, Floats] = {}
    problem, total = region.problem, np.zeros(len(to_length))
    for target, states in problem.targets.items():
        shape = (len(to_length), problem.channel_states[target], 3, (region.max_l + 1) ** 2)
        amplitudes: Complexes = np.zeros(shape, complex)
        for axis, operator in enumerate(operators):
            name = finals[operator]
            sets, i, l, m = arrays[f"channels/{name}"].T
            own = np.array(problem.blocks[name].target_sets)[sets] == target
            phases = (-1j) ** l * np.exp(1j * arrays[f"coulomb_phases/{name}"])
            waves = to_length[:, None] * phases * arrays[f"dipoles/{operator}"]
            amplitudes[:, i[own], axis, (l * (l + 1) + m)[own]] = waves[:, own]
        unused = ((0, 0), (0, len(states.energies) - shape[1]))
        sigma = np.pad(cross_sections(amplitudes, arrays["photon_energies"]), unused)
        found |= {
            f"cross_sections/{target}": sigma,
            f"beta/{target}": np.pad(asymmetries(amplitudes), unused),
        }
        total += sigma.sum(axis=1)
    return found | {"total_cross_section": total}
