"""The commands ``photoionize``, ``bound`` and ``scatter``."""

import argparse
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.cli.tables import table
from cdenprop_mpi.errors import InputError, fault, suggestion
from cdenprop_mpi.units import EV_PER_HARTREE

if TYPE_CHECKING:
    from cdenprop_mpi.arrays import Floats
    from cdenprop_mpi.cli.console import Console
    from cdenprop_mpi.model.problem import Problem, StateGroup
    from cdenprop_mpi.parallel.team import Team
    from cdenprop_mpi.workflows.outer_region import OuterRegion

_PER_HARTREE = {"eV": EV_PER_HARTREE, "hartree": 1.0}

# Beyond these a run would take days, and a flag is more likely mistyped.
_MOST_HARTREE, _MOST_ENERGIES, _MOST_BOHR, _MOST_LEVELS = 1e3, 10**6, 1e5, 10**3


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
        parser.add_argument("--unit", type=_unit, choices=_PER_HARTREE, default="eV", help="default: eV")
    for parser in (photoionize, bound, scatter):
        text = (
            "where the solution meets Coulomb functions; default: 100. The sphere's radius skips propagation"
        )
        parser.add_argument("--match-radius", type=options.positive_real, metavar="BOHR", help=text)
        options.add_overwrite(parser)
        options.add_progress(parser)


def _unit(text: str) -> str:
    return next((unit for unit in _PER_HARTREE if unit.lower() == text.lower()), text)


def _electron_energies(arguments: argparse.Namespace) -> "Floats":
    import numpy as np

    try:
        first, last, count = map(float, arguments.energies)
    except ValueError:
        first = last = count = math.nan
    most = _MOST_HARTREE * _PER_HARTREE[arguments.unit]
    if not (
        0 <= first <= last <= most and count.is_integer() and 1 + (first < last) <= count <= _MOST_ENERGIES
    ):
        cure = f"give 0 <= FIRST <= LAST <= {most:g}, and a COUNT up to {_MOST_ENERGIES} that includes both"
        raise InputError(f"--energies {' '.join(arguments.energies)}: {cure}")
    return np.linspace(first, last, int(count)) / _PER_HARTREE[arguments.unit]


@contextmanager
def _outer_region(arguments: argparse.Namespace, team: "Team") -> "Iterator[tuple[OuterRegion, Console]]":
    from threadpoolctl import threadpool_limits

    from cdenprop_mpi.cli.console import console_for
    from cdenprop_mpi.formats.hdf5.input import read_problem
    from cdenprop_mpi.formats.safe_writing import check_destination
    from cdenprop_mpi.workflows.outer_region import OuterRegion

    if (arguments.match_radius or 0) > _MOST_BOHR:
        raise InputError(f"--match-radius {arguments.match_radius:g}: the most is {_MOST_BOHR:g} bohr")
    path = arguments.input
    team.from_root(lambda: check_destination(arguments.output, overwrite=arguments.overwrite, inputs=[path]))
    team.threads = 1  # the matrices are too small for more
    with console_for(team, arguments.progress) as console, threadpool_limits(team.threads):
        problem = team.from_root(lambda: read_problem(path))
        console.start(path)
        yield OuterRegion(team, problem, arguments.match_radius, console), console
        team.sync()
        console.say(f"wrote {arguments.output}")


def _photoionize(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.formats.hdf5.photoionization import write_photoionization
    from cdenprop_mpi.workflows.photoionize import photoionize
    from cdenprop_mpi.workflows.run import provenance

    started, clock, energies = datetime.now().astimezone(), time.monotonic(), _electron_energies(arguments)
    potential = (
        arguments.ionization_potential and arguments.ionization_potential / _PER_HARTREE[arguments.unit]
    )
    with _outer_region(arguments, team) as (region, _):
        found = photoionize(region, arguments.initial, energies, potential)
        made, seconds = provenance(team, region.problem, started), team.allgather(time.monotonic() - clock)
        if team.rank == 0:
            write_photoionization(
                arguments.output, region.problem, found, made, seconds, overwrite=arguments.overwrite
            )


def _bound(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.workflows.state_groups import bound_group

    if arguments.count > _MOST_LEVELS:
        raise InputError(f"--count {arguments.count}: the most is {_MOST_LEVELS}")
    with _outer_region(arguments, team) as (region, console):
        groups = _save(
            arguments, region, console, "bound", lambda name: bound_group(region, name, arguments.count)
        )
        thresholds = {name: region.thresholds(group.block).min() for name, group in groups.items()}
        rows = [
            (
                f"{name}:{index}",
                f"{energy:.10f}",
                f"{(thresholds[name] - energy) * EV_PER_HARTREE:.6f}",
                f"{row @ row:.6f}",
            )
            for name, group in groups.items()
            for index, (energy, row) in enumerate(zip(group.energies, group.coefficients[:], strict=True))
        ]
        console.report([table(("state", "energy/hartree", "binding energy/eV", "share in the sphere"), rows)])


def _scatter(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.workflows.state_groups import scattering_group

    electron_energies, incoming = _electron_energies(arguments), arguments.boundary == "incoming"
    with _outer_region(arguments, team) as (region, console):
        energies = region.total_energies(electron_energies)
        _save(
            arguments,
            region,
            console,
            arguments.boundary,
            lambda name: scattering_group(region, name, energies, incoming=incoming),
        )


def _save(
    arguments: argparse.Namespace,
    region: "OuterRegion",
    console: "Console",
    kind: str,
    solve: "Callable[[str], StateGroup | None]",
) -> "Mapping[str, StateGroup]":
    """Add a group ``KIND.BLOCK`` for each block, in place of any that has that name."""
    from cdenprop_mpi.formats.hdf5.input import write_problem

    problem, groups = region.problem, {}
    blocks = _chosen_blocks(problem, arguments.blocks, kind)
    for done, name in enumerate(blocks, 1):
        if (group := solve(name)) and len(group.energies):
            groups[f"{kind}.{name}"] = group
        else:
            console.note(
                f"{name} has no {'bound state' if kind == 'bound' else 'open channel at these energies'}"
            )
        console.advance(done / len(blocks), name)
    if region.team.rank == 0:
        extended = replace(problem, states={**problem.states, **groups})
        write_problem(arguments.output, extended, overwrite=arguments.overwrite)
    return groups


def _chosen_blocks(problem: "Problem", names: list[str] | None, kind: str) -> list[str]:
    chosen = list(
        dict.fromkeys(names or (name for name, each in problem.blocks.items() if each.continuum_size))
    )
    if not chosen:
        raise fault(problem.source, "blocks", "there is none with continuum functions")
    for name in chosen:
        if name not in problem.blocks:
            raise fault(
                problem.source, "--blocks", f"there is no '{name}'; {suggestion(name, problem.blocks)}"
            )
        if f"{kind}.{name}" in problem.blocks:
            raise fault(
                problem.source, f"blocks/{kind}.{name}", "the new states need that name; rename the block"
            )
    return chosen
