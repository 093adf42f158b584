"""The command ``check``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.viewing.text_table import table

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
    from cdenprop_mpi.workflows.check import check
    from cdenprop_mpi.workflows.problems import open_problem

    problem = open_problem(team, arguments.input)
    findings = check(team, problem, arguments.tolerance)
    rows = [(finding.item, finding.test, f"{finding.deviation:.1e}") for finding in findings]
    if team.rank == 0:
        print(table(("item", "test", "largest deviation"), rows, 2), f"{problem.source} passes", sep="\n")
