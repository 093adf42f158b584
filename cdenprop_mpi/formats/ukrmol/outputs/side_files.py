"""What cdenprop writes beside the moments: Dyson orbitals, target phases and the continuum functions."""

from pathlib import Path

import numpy as np

from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals
from cdenprop_mpi.formats.ukrmol.inputs.decks import Task
from cdenprop_mpi.formats.ukrmol.outputs.dyson_files import write_dyson_files
from cdenprop_mpi.formats.ukrmol.run_directory.source import Symmetry
from cdenprop_mpi.model.problem import Problem


def dyson_sides(task: Task, sides: list[Symmetry]) -> tuple[Symmetry, Symmetry] | None:
    """The side whose Dyson orbitals are wanted, and the side that lists the target states and their signs."""
    with_continuum = [place for place, side in enumerate(sides) if side.channels]
    if task.all_pairs or not with_continuum:
        return None
    bound = task.bound_side
    if len(with_continuum) == 1 and not any(side.bound for side in task.sides):
        bound = 1 - with_continuum[0]
    if bound is None:
        return None
    return sides[bound], sides[1 - bound] if sides[1 - bound].channels else sides[bound]


def write_side_files(
    folder: Path, task: Task, sides: list[Symmetry], problem: Problem, integrals: Integrals, result: Result
) -> None:
    scattering = [side for side in sides if side.channels]
    if task.all_pairs or not scattering:
        return
    _write(
        unit_path(folder, task.continuum_unit),
        [line for side in scattering for line in _continuum_lines(side, problem)],
    )
    _write(
        unit_path(folder, task.target_phases_unit),
        [line for side in scattering for line in _phase_lines(side, problem)],
    )
    if not (pair := dyson_sides(task, sides)):
        return
    bound, channels = pair[0], pair[1].channels
    phases = [f"{channel.group + 1:10d}{channel.root + 1:10d}{channel.sign:10d}" for channel in channels]
    _write(folder / "target.phases.data", [f"{len(channels):10d}", *phases])

    sets = {channel.target_set: problem.targets[channel.target_set] for channel in channels}
    by_set = {
        name: result.dyson(bound.name, name)
        for name, each in sets.items()
        if abs(each.multiplicity - bound.multiplicity) == 1
    }
    orbitals = np.zeros((len(bound.energies), len(channels), problem.orbital_count))
    for place, channel in enumerate(channels):
        if channel.target_set in by_set:
            orbitals[:, place] = channel.sign * by_set[channel.target_set][:, channel.state]
    symmetries = [
        (sets[channel.target_set].irrep, sets[channel.target_set].multiplicity) for channel in channels
    ]
    bound_counts = np.array(pair[1].bound_counts)
    write_dyson_files(
        folder, unit_path(folder, task.dyson_unit), integrals, orbitals, bound.irrep, symmetries, bound_counts
    )


def _write(path: Path, lines: list[str]) -> None:
    with drafting(path) as draft:
        draft.write_text("\n".join([*lines, ""]))


def _continuum_lines(side: Symmetry, problem: Problem) -> list[str]:
    lines = [f" Continuum of {side.name}: target, root, target irrep + 1, continuum irrep, orbital, group"]
    for number, channel in enumerate(side.channels, 1):
        irrep = problem.targets[channel.target_set].irrep
        start = f"{number:5d}{channel.root + 1:5d}{irrep + 1:5d}{irrep ^ side.irrep:5d}"
        lines += [f"{start}{orbital + 1:5d}{channel.group + 1:5d}" for orbital in channel.orbitals]
    return lines


def _phase_lines(side: Symmetry, problem: Problem) -> list[str]:
    lines = [
        f" Signs of the target states in {side.name},",
        " in order of energy",
        "  state     irrep        spin      sign",
    ]
    by_energy = sorted(
        side.channels, key=lambda channel: problem.targets[channel.target_set].energies[channel.state]
    )
    for number, channel in enumerate(by_energy, 1):
        targets = problem.targets[channel.target_set]
        lines.append(
            f"{number:7d}{targets.irrep:10d}{(targets.multiplicity - 1) / 2:12.1f}{channel.sign:10d}"
        )
    return lines
