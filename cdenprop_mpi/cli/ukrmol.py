"""The commands ``ukrmol`` and ``convert``."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.errors import InputError

if TYPE_CHECKING:
    from cdenprop_mpi.formats.ukrmol.inputs.decks import Task
    from cdenprop_mpi.parallel.team import Team


def register(commands: options.Commands) -> None:
    text = "take the place of UKRmol+'s cdenprop or cdenprop_all in the current folder"
    ukrmol = commands.add_parser("ukrmol", help=text, description=text)
    ukrmol.add_argument("deck", nargs="?", type=Path, help="&DENINP or &INPUT; default: standard input")
    ukrmol.add_argument("--hdf5", type=Path, metavar="FILE", help="also write a result file")
    ukrmol.add_argument(
        "--no-text", action="store_true", help="write the --hdf5 file instead of UKRmol+'s files"
    )
    options.add_overwrite(ukrmol, "replace an existing --hdf5 file; UKRmol+'s files are always replaced")
    options.add_run_options(ukrmol)
    ukrmol.set_defaults(handler=_ukrmol, collective=True)

    text = "turn a UKRmol+ run directory into an input file"
    convert = commands.add_parser("convert", help=text, description=text)
    convert.add_argument("folder", type=Path)
    convert.add_argument("-o", "--output", type=Path, required=True, help="the HDF5 input file")
    text = "the decks that name the states; default: those in FOLDER/inputs, or else in FOLDER"
    convert.add_argument("--deck", type=Path, nargs="+", action="extend", help=text)
    options.add_overwrite(convert)
    convert.set_defaults(handler=_convert)


def _read_tasks(deck: Path | None) -> "list[Task]":
    from cdenprop_mpi.formats.text_file import decode, read_text
    from cdenprop_mpi.formats.ukrmol.inputs.decks import read_tasks

    if deck and str(deck) != "-":
        return read_tasks(read_text(deck), str(deck))
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("name a deck, or give one on standard input")
    return read_tasks(decode(sys.stdin.buffer.read()), "standard input")


def _ukrmol(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.cli.console import console_for
    from cdenprop_mpi.workflows.run import gather_figures
    from cdenprop_mpi.workflows.ukrmol import Destination, run_task

    if arguments.no_text and not arguments.hdf5:
        raise InputError("--no-text needs --hdf5 FILE, or nothing would be written")
    with console_for(team, arguments.progress) as console:
        tasks = team.from_root(lambda: _read_tasks(arguments.deck))
        console.start(tasks[0].deck.source)
        written = []
        for number, task in enumerate(tasks, 1):
            hdf5 = arguments.hdf5
            if hdf5 and number > 1:
                hdf5 = hdf5.with_name(f"{hdf5.stem}.{number}{hdf5.suffix}")
            destination = Destination(Path(), not arguments.no_text, hdf5)
            console.report(run_task(team, task, destination, options.run_options_from(arguments), console))
            if task.sides:
                written += [f"fort.{task.output_unit}"] * destination.text + [str(hdf5)] * bool(hdf5)
        console.finish(", ".join(written) or "no moments", gather_figures(team))


def _convert(arguments: argparse.Namespace) -> None:
    from cdenprop_mpi.cli.console import print_note
    from cdenprop_mpi.formats.hdf5.input import write_problem
    from cdenprop_mpi.formats.safe_writing import check_destination
    from cdenprop_mpi.formats.ukrmol.run_directory.reading import find_decks, read_run

    check_destination(arguments.output, overwrite=arguments.overwrite)
    decks, notes = arguments.deck or find_decks(arguments.folder), dict[str, None]()
    problem, files = read_run(arguments.folder, decks, notes.setdefault)
    for note in notes:
        print_note(note)
    write_problem(arguments.output, problem, overwrite=arguments.overwrite, inputs=[*decks, *files])
    print(f"wrote {arguments.output}: {', '.join([*problem.blocks, *problem.states] or problem.targets)}")
