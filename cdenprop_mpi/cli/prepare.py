"""The command ``prepare``."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.cli.tables import table
from cdenprop_mpi.errors import InputError

if TYPE_CHECKING:
    from cdenprop_mpi.parallel.team import Team


def register(commands: options.Commands) -> None:
    text = "build an input file from a molecule and a model, with PySCF"
    prepare = commands.add_parser("prepare", help=text, description=text)
    prepare.add_argument("model", type=Path, help="a TOML model file")
    prepare.add_argument("-o", "--output", type=Path, required=True, help="the HDF5 input file")
    prepare.add_argument("--compress", action="store_true", help="a smaller file that is slower to read")
    options.add_overwrite(prepare)
    options.add_progress(prepare)
    prepare.set_defaults(handler=_prepare, collective=True)


def _prepare(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.cli.console import console_for
    from cdenprop_mpi.formats.hdf5.input import write_problem
    from cdenprop_mpi.formats.model_file.reading import read_model
    from cdenprop_mpi.formats.safe_writing import check_destination

    model = team.from_root(lambda: read_model(arguments.model))
    inputs = [each for each in (model.path, model.orbitals) if isinstance(each, Path)]
    team.from_root(lambda: check_destination(arguments.output, overwrite=arguments.overwrite, inputs=inputs))
    if not find_spec("pyscf"):
        raise InputError("prepare needs PySCF: run 'pip install pyscf' in this environment")
    from cdenprop_mpi.inner.build import prepare

    with console_for(team, arguments.progress) as console:
        console.start(arguments.model)
        if prepared := prepare(team, model, console):
            write_problem(
                arguments.output, prepared.problem, overwrite=arguments.overwrite, compress=arguments.compress
            )
            console.say(f"wrote {arguments.output}")
            if model.scattering and arguments.progress != "none":
                rows = [(*test[:3], f"{test.error:.1e}") for test in prepared.free_particle]
                title = f"Free particle in the sphere, up to {model.scattering.max_energy:.3g} hartree"
                console.report(
                    ["", title, table(("l", "functions", "levels", "largest error/hartree"), rows, 0)]
                )
