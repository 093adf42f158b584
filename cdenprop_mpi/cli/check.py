"""The command ``check``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.cli.tables import table
from cdenprop_mpi.errors import fault

if TYPE_CHECKING:
    from cdenprop_mpi.parallel.team import Team


def register(commands: options.Commands) -> None:
    text = "test all of an input, orthonormality and spin purity included"
    check = commands.add_parser("check", help=text, description=text)
    check.add_argument("input", type=Path, help="an HDF5 input file")
    text = "the largest deviation that passes; default: 1e-6, which admits single precision"
    check.add_argument("--tolerance", type=options.positive_real, default=1e-6, help=text)
    check.set_defaults(handler=_check, collective=True)


def _check(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.formats.hdf5.input import read_problem
    from cdenprop_mpi.workflows.check import examine

    problem, rows = team.from_root(lambda: read_problem(arguments.input)), []
    for finding in examine(team, problem):
        if not finding.deviation <= arguments.tolerance:
            cause = f"it fails the test for {finding.test} by {finding.deviation:.2g}, at {finding.where}"
            raise fault(problem.source, finding.item, cause)
        rows.append((finding.item, finding.test, f"{finding.deviation:.1e}"))
    team.sync()
    if team.rank == 0:
        print(table(("item", "test", "largest deviation"), rows, 2), f"{problem.source} passes", sep="\n")
