"""The commands ``photoionize``, ``bound`` and ``scatter``."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.units import ENERGY_UNITS, EV_PER_HARTREE, MOST_ENERGIES, MOST_HARTREE
from cdenprop_mpi.viewing.text_table import table

if TYPE_CHECKING:
    from cdenprop_mpi.arrays import Floats
    from cdenprop_mpi.parallel.team import Team


def register(commands: options.Commands) -> None:
    def add(name: str, text: str, output: str, handler: Callable[..., None]) -> argparse.ArgumentParser:
        parser: argparse.ArgumentParser = commands.add_parser(name, help=text, description=text)
        parser.add_argument("input", type=Path, help="an HDF5 input file with boundary amplitudes")
        parser.add_argument("-o", "--output", type=Path, required=True, help=output)
        parser.set_defaults(handler=handler, collective=True)
        return parser

    text = "compute photoionization cross sections and asymmetry parameters"
    photoionize = add("photoionize", text, "the HDF5 result file", _photoionize)
    text = "a block or state group for its lowest state, or NAME:INDEX"
    photoionize.add_argument("--initial", required=True, metavar="STATE", help=text)
    text = "replaces the computed one"
    photoionize.add_argument(
        "--ionization-potential", type=options.positive_real, metavar="ENERGY", help=text
    )

    copy = "a copy of the input, with the states added"
    bound = add("bound", "find bound states, with their parts outside the sphere", copy, _bound)
    text = "the lowest N of each block; default: 5"
    bound.add_argument("--count", type=options.positive, default=5, metavar="N", help=text)
    scatter = add("scatter", "compute scattering states", copy, _scatter)
    text = "incoming for photoionization (default), outgoing for photorecombination"
    scatter.add_argument("--boundary", choices=("incoming", "outgoing"), default="incoming", help=text)

    for parser in (bound, scatter):
        parser.add_argument("--blocks", nargs="+", action="extend", metavar="NAME", help="default: all")
    for parser in (photoionize, scatter):
        text = "evenly spaced electron energies above the lowest target state"
        parser.add_argument(
            "--energies", nargs=3, required=True, metavar=("FIRST", "LAST", "COUNT"), help=text
        )
        parser.add_argument("--unit", type=_unit, choices=ENERGY_UNITS, default="eV", help="default: eV")
    for parser in (photoionize, bound, scatter):
        text = (
            "where the solution meets Coulomb functions; default: 100. The sphere's radius skips propagation"
        )
        parser.add_argument("--match-radius", type=options.positive_real, metavar="BOHR", help=text)
        options.add_overwrite(parser)
        options.add_progress(parser)
        options.add_hints(parser)


def _unit(text: str) -> str:
    return next((unit for unit in ENERGY_UNITS if unit.lower() == text.lower()), text)


def _electron_energies(arguments: argparse.Namespace) -> "Floats":
    import numpy as np

    try:
        first, last, count = map(float, arguments.energies)
    except ValueError:
        first = last = count = math.nan
    most = MOST_HARTREE * ENERGY_UNITS[arguments.unit]
    if not (
        0 <= first <= last <= most and count.is_integer() and 1 + (first < last) <= count <= MOST_ENERGIES
    ):
        cure = f"give 0 <= FIRST <= LAST <= {most:g}, and a COUNT up to {MOST_ENERGIES} that includes both"
        raise InputError(f"--energies {' '.join(arguments.energies)}: {cure}")
    return np.linspace(first, last, int(count)) / ENERGY_UNITS[arguments.unit]


def _photoionize(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.photoionize import photoionize

    potential = arguments.ionization_potential
    with console_for(team, arguments.progress) as console:
        photoionize(
            team,
            arguments.input,
            arguments.output,
            initial=arguments.initial,
            electron_energies=_electron_energies(arguments),
            ionization_potential=potential / ENERGY_UNITS[arguments.unit] if potential else None,
            match_radius=arguments.match_radius,
            overwrite=arguments.overwrite,
            hints=dict(arguments.hint),
            listener=console,
        )
        console.say(f"wrote {arguments.output}")


def _bound(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.bound import bound

    with console_for(team, arguments.progress) as console:
        found = bound(
            team,
            arguments.input,
            arguments.output,
            count=arguments.count,
            blocks=arguments.blocks,
            match_radius=arguments.match_radius,
            overwrite=arguments.overwrite,
            hints=dict(arguments.hint),
            listener=console,
        )
        rows = [
            (
                level.state,
                f"{level.energy:.10f}",
                f"{level.binding_energy * EV_PER_HARTREE:.6f}",
                f"{level.share_in_sphere:.6f}",
            )
            for level in found.levels
        ]
        console.report([table(("state", "energy/hartree", "binding energy/eV", "share in the sphere"), rows)])
        console.say(f"wrote {arguments.output}")


def _scatter(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.scatter import scatter

    with console_for(team, arguments.progress) as console:
        scatter(
            team,
            arguments.input,
            arguments.output,
            electron_energies=_electron_energies(arguments),
            boundary=arguments.boundary,
            blocks=arguments.blocks,
            match_radius=arguments.match_radius,
            overwrite=arguments.overwrite,
            hints=dict(arguments.hint),
            listener=console,
        )
        console.say(f"wrote {arguments.output}")
