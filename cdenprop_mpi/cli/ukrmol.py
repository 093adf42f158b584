"""The commands ``ukrmol`` and ``convert``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options

if TYPE_CHECKING:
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
    options.add_hints(convert)
    convert.set_defaults(handler=_convert)


def _ukrmol(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.run import gather_figures
    from cdenprop_mpi.workflows.ukrmol import Destination, run_deck

    deck = None if str(arguments.deck) == "-" else arguments.deck
    destination = Destination(Path(), not arguments.no_text, arguments.hdf5)
    with console_for(team, arguments.progress) as console:
        written = run_deck(team, deck, destination, options.run_options_from(arguments), console)
        console.finish(", ".join(map(str, written)) or "no moments", gather_figures(team))


def _convert(arguments: argparse.Namespace) -> None:
    from cdenprop_mpi.parallel.team import Team
    from cdenprop_mpi.viewing.console import Console
    from cdenprop_mpi.workflows.convert import convert

    problem = convert(
        arguments.folder,
        arguments.output,
        decks=arguments.deck,
        overwrite=arguments.overwrite,
        hints=dict(arguments.hint),
        listener=Console(Team(), "none"),
    )
    print(f"wrote {arguments.output}: {', '.join([*problem.blocks, *problem.states] or problem.targets)}")
