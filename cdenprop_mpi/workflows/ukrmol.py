"""The command ``ukrmol``: UKRmol+'s files in, the engine, and UKRmol+'s files out."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.engine.memory_sink import moments_in_memory
from cdenprop_mpi.errors import InputError, Stopped
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.safe_writing import check_destination, drafting
from cdenprop_mpi.formats.text_file import decode, read_text
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals, integrals_path, read_integrals
from cdenprop_mpi.formats.ukrmol.inputs.decks import Task, read_tasks
from cdenprop_mpi.formats.ukrmol.outputs import polarisabilities
from cdenprop_mpi.formats.ukrmol.outputs.moment_file import OVERLAP, MomentFile
from cdenprop_mpi.formats.ukrmol.outputs.properties import read_properties
from cdenprop_mpi.formats.ukrmol.outputs.side_files import dyson_sides, write_side_files
from cdenprop_mpi.formats.ukrmol.run_directory.source import Source, Symmetry
from cdenprop_mpi.formats.ukrmol.run_directory.target_check import check_target_moments, lists_inner_states
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.problem import Operator, Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import first_states
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.workflows.run import RunOptions, run


@dataclass(frozen=True)
class Destination:
    """Where a task's results go: UKRmol+'s files in ``folder`` if ``text``, and a result file if ``hdf5``."""

    folder: Path
    text: bool = True
    hdf5: Path | None = None


def run_deck(
    team: Team, deck: Path | None, destination: Destination, options: RunOptions, listener: Listener
) -> list[Path]:
    """Collective. Each task of a deck, or of standard input. Returns the files of moments."""
    if not destination.text and not destination.hdf5:
        raise InputError("--no-text needs --hdf5 FILE, or nothing would be written")
    tasks = team.from_root(lambda: _read_tasks(deck))
    listener.start(tasks[0].deck.source)
    written = []
    for number, task in enumerate(tasks, 1):
        hdf5 = destination.hdf5
        if hdf5 and number > 1:
            hdf5 = hdf5.with_name(f"{hdf5.stem}.{number}{hdf5.suffix}")
        listener.report(_run_task(team, task, replace(destination, hdf5=hdf5), options, listener))
        if task.sides and destination.text:
            written.append(unit_path(destination.folder, task.output_unit))
        if task.sides and hdf5:
            written.append(hdf5)
    return written


def _read_tasks(deck: Path | None) -> list[Task]:
    if deck:
        return read_tasks(read_text(deck), str(deck))
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("name a deck, or give one on standard input")
    return read_tasks(decode(sys.stdin.buffer.read()), "standard input")


def _run_task(
    team: Team, task: Task, destination: Destination, options: RunOptions, listener: Listener
) -> list[str]:
    """Collective. Returns the lines that the original prints for other programs to read."""
    folder, output = destination.folder, unit_path(destination.folder, task.output_unit)
    if task.polarisabilities < 0:
        alpha = team.from_root(lambda: polarisabilities.of_property_set(read_properties(output)))
        return team.from_root(lambda: _report_polarisabilities(task, folder, alpha))

    with team.meter.phase("read"):
        problem, sides, integrals = team.from_root(lambda: _read(task, destination, listener))
    _check_targets(team, task, folder, problem, resume=options.resume)
    path = destination.hdf5 or output.with_name(f".{output.name}.h5")
    options = replace(options, overwrite=options.overwrite or not destination.hdf5)
    run(team, problem, _selection(task, sides, problem), path, options, listener)

    lines: list[str] = []
    stopped = False
    try:
        with Result(path) as result, team.together():
            moments = MomentFile(team, task, sides, problem, result)
            if destination.text:
                state_lines = moments.write(output, options.hints)
                lines += [] if problem.blocks else state_lines
                with team.meter.phase("write"):
                    team.from_root(lambda: write_side_files(folder, task, sides, problem, integrals, result))
            if task.polarisabilities:
                alpha = team.add(polarisabilities.sum_over_states(*moments.dipoles()))
                lines += team.from_root(lambda: _report_polarisabilities(task, folder, alpha))
    except Stopped:
        stopped = True  # the moments are done, and a resumed run has only the text to write
        raise
    finally:
        if team.rank == 0 and not destination.hdf5 and not stopped:
            path.unlink(missing_ok=True)
    return lines


def _read(
    task: Task, destination: Destination, listener: Listener
) -> tuple[Problem, list[Symmetry], Integrals]:
    folder, notes = destination.folder, dict[str, None]()
    integrals = read_integrals(integrals_path(folder, task.integrals_unit), task.max_multipole)
    source = Source(integrals, notes.setdefault)
    sides = source.add(folder, task)
    problem = source.problem(task.deck.source)

    outputs = [task.output_unit]
    if not task.all_pairs and any(side.channels for side in sides):
        outputs += [task.dyson_unit, task.continuum_unit, task.target_phases_unit]
        if not dyson_sides(task, sides):
            notes.setdefault(
                "ibra_or_ket_bound is 0 and both sides have a continuum, so there are no Dyson orbitals"
            )
    if len(set(outputs)) < len(outputs):
        raise task.deck.fault(
            "", f"two outputs share a unit: lupropw, ludyson, lucont_orbs, lutarg_phase = {outputs}"
        )
    paths = [unit_path(folder, unit) for unit in outputs]
    if destination.hdf5 and destination.hdf5.resolve() in [path.resolve() for path in paths]:
        raise InputError(f"--hdf5 {destination.hdf5}: the deck writes that file too; choose another name")
    # cdenprop_all's own default is to write over the target's properties, so only the moments may.
    properties = unit_path(folder, task.target_properties_unit)
    for path in filter(None, [*paths, destination.hdf5]):
        check_destination(path, overwrite=True, inputs=source.files + [properties] * (path != paths[0]))
    for note in notes:
        listener.note(note)

    names = {(side.irrep, side.multiplicity, side.name) for side in sides}
    if task.nuclear_term and len(names) > len({name[:2] for name in names}):
        overlap = Operator(matrix=np.eye(problem.orbital_count) / max(sides[0].electrons, 1), irrep=0)
        problem = replace(problem, operators={**problem.operators, OVERLAP: overlap})
    return problem, sides, integrals


def _check_targets(team: Team, task: Task, folder: Path, problem: Problem, *, resume: bool) -> None:
    path = unit_path(folder, task.target_properties_unit)
    if problem.blocks and problem.targets and team.from_root(path.exists):
        is_the_output = task.output_unit == task.target_properties_unit
        if resume and is_the_output and team.from_root(lambda: lists_inner_states(path, problem)):
            return  # an earlier start has passed this check, and then replaced the file
        selection = Selection(
            operators=[name for name, operator in problem.operators.items() if operator.l in (1, 2)],
            bra=(),
            dyson=(),
            targets=first_states(problem.channel_states),
        )
        computed = moments_in_memory(team, problem, selection)
        team.from_root(lambda: check_target_moments(path, task.target_properties_set, problem, computed))


def _selection(task: Task, sides: list[Symmetry], problem: Problem) -> Selection:
    """The file runs through the bras of each ket, so its kets are our rows."""

    def states(some: list[Symmetry]) -> list[str]:
        counts: dict[str, int] = {}
        for side in reversed(some):
            counts[side.name] = max(len(side.energies), counts.get(side.name, 0))
        return first_states(counts)

    if not problem.blocks:
        return Selection(targets=states(sides))
    pair = dyson_sides(task, sides)
    return Selection(
        bra=states(sides if task.all_pairs else sides[1:]),
        ket=states(sides if task.all_pairs else sides[:1]),
        targets=(),
        dyson=states([pair[0]] if pair else []),
        dyson_targets=first_states(problem.channel_states),
    )


def _report_polarisabilities(task: Task, folder: Path, alpha: Floats) -> list[str]:
    if task.polarisability_file and len(alpha):
        with drafting(folder / "molecule.polarisability") as draft:
            draft.write_text(polarisabilities.ground_state_text(alpha[0]))
    return polarisabilities.report_lines(alpha)
