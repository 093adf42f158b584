"""The commands ``run`` and ``demo``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options, show
from cdenprop_mpi.model.selection import Selection

if TYPE_CHECKING:
    from cdenprop_mpi.parallel.team import Team

# From: cdenprop-mpi prepare examples/water.toml --compress
DEMO_INPUT = Path(__file__).parents[1] / "data" / "demo.h5"


def register(commands: options.Commands) -> None:
    text = "compute moments and Dyson orbitals from an input file"
    run = commands.add_parser("run", help=text, description=text)
    run.add_argument("input", type=Path, help="an HDF5 input file")
    run.add_argument("-o", "--output", type=Path, required=True, help="the HDF5 result file")
    options.add_selection(run)
    run.add_argument(
        "--precision",
        choices=("double", "single"),
        default="double",
        help="of the moments between blocks and state groups. single halves time and space, with errors "
        "of up to about 1e-6 of a matrix's largest moment; default: double",
    )
    run.set_defaults(handler=_run)

    text = "run a small molecule that ships with the program, and show the result"
    demo = commands.add_parser("demo", help=text, description=text)
    demo.add_argument(
        "-o", "--output", type=Path, default=Path("demo-moments.h5"), help="default: %(default)s"
    )
    demo.set_defaults(handler=_demo)

    for parser in (run, demo):
        options.add_overwrite(parser)
        options.add_run_options(parser)
        parser.set_defaults(collective=True)


def _run(arguments: argparse.Namespace, team: "Team") -> None:
    _compute(arguments, team, arguments.input, options.selection_from(arguments))


def _demo(arguments: argparse.Namespace, team: "Team") -> None:
    _compute(arguments, team, DEMO_INPUT, Selection())
    if team.rank == 0:
        print()
        show.print_summary(arguments.output)


def _compute(arguments: argparse.Namespace, team: "Team", source: Path, selection: Selection) -> None:
    from cdenprop_mpi.formats.hdf5.input import read_problem
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.run import run

    with console_for(team, arguments.progress) as console:
        problem = team.from_root(lambda: read_problem(source))
        console.start(source)
        figures = run(
            team, problem, selection, arguments.output, options.run_options_from(arguments), console
        )
        if figures:
            console.finish(arguments.output, figures)
