"""The commands ``export`` and ``plot``."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from cdenprop_mpi.cli import options
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.viewing.request import Request


class Kind(NamedTuple):
    """``writer`` names a function in ``viewing``, so that NumPy is not loaded with the parser.

    It takes a ``StoredResult`` and a ``Request``, and returns the lines to print.
    """

    text: str
    writer: str
    suffixes: tuple[str, ...]
    flags: tuple[str, ...] = ()


_ORBITALS, _TABLE, _PICTURE = (".molden", ".cube"), (".csv",), (".png", ".pdf", ".svg")
_PAIR, _GRID = ("--from", "--to"), ("--extent", "--points")
_MOMENTS = (*_PAIR, "--target", "--operators")

EXPORTS = {
    "dyson": Kind("Dyson orbitals", "orbital_files:export_dyson", _ORBITALS, (*_PAIR, *_GRID)),
    "nto": Kind(
        "natural transition orbitals",
        "orbital_files:export_nto",
        _ORBITALS,
        (*_PAIR, "--target", "--pairs", *_GRID),
    ),
    "moments": Kind("<to|operator|from>", "tables:export_moments", _TABLE, _MOMENTS),
    "energies": Kind("the energies of all states", "tables:export_energies", _TABLE),
    "strengths": Kind("oscillator strengths", "tables:export_strengths", _TABLE, (*_PAIR, "--target")),
    "cross-sections": Kind("cross sections and beta", "cross_sections:export_cross_sections", _TABLE),
}
PLOTS = {
    "matrix": Kind("a matrix of moments", "plot_matrix:plot_matrix", _PICTURE, _MOMENTS),
    "spectrum": Kind("oscillator strengths", "plot_spectrum:plot_spectrum", _PICTURE, (*_PAIR, "--target")),
    "dyson": Kind(
        "a slice of a Dyson orbital", "plot_dyson:plot_dyson", _PICTURE, (*_PAIR, "--plane", "--extent")
    ),
    "cross-sections": Kind("cross sections and beta", "cross_sections:plot_cross_sections", _PICTURE),
}


def _plane(text: str) -> tuple[int, float]:
    axis, _, place = text.partition("=")
    with suppress(ValueError):
        if math.isfinite(float(place)):
            return ["x", "y", "z"].index(axis.strip().lower()), float(place)
    raise argparse.ArgumentTypeError(f"'{text}' is not a plane such as y=0 or z=1.5")


def _points(text: str) -> int:
    if not text.isdecimal() or int(text) < 2:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 1")
    return int(text)


def _flag(dest: str, metavar: str, text: str, read: Callable[[str], object] | None = None) -> dict[str, Any]:
    """One value that ``read`` converts, or else several names."""
    values = {"type": read} if read else {"nargs": "+", "action": "extend"}
    return {"dest": dest, "metavar": metavar, "help": text, **values}


# Each dest is a field of Request.
_FLAGS: dict[str, dict[str, Any]] = {
    "--from": _flag("initial", "STATES", "the initial states; default: the lowest that is stored"),
    "--to": _flag("final", "STATES", "the final states; default: all, or the lowest where one is needed"),
    "--target": {"dest": "target", "action": "store_const", "const": True, "help": "between target states"},
    "--operators": _flag("operators", "NAME", "default: all in a table, x y z in a picture"),
    "--pairs": _flag("pairs", "N", "the N largest pairs; default: all, or 1 in cubes", options.positive),
    "--plane": _flag("plane", "AXIS=BOHR", "such as y=0; default: one with much of the orbital", _plane),
    "--extent": _flag(
        "extent", "BOHR", "half the grid's side; default: fit the orbitals", options.positive_real
    ),
    "--points": _flag("points", "N", "along each side of a cube; default: 101", _points),
}


def register(commands: options.Commands) -> None:
    _add(commands, "export", "write orbitals or tables of a result for other programs", EXPORTS)
    _add(commands, "plot", "draw a picture of a result, with matplotlib", PLOTS)


def _add(commands: options.Commands, name: str, text: str, kinds: dict[str, Kind]) -> None:
    lines = [f"  {key:15} {kind.text} ({', '.join(kind.suffixes)})" for key, kind in kinds.items()]
    states = "STATES is NAME (all), NAME:3 (one) or NAME:0:10 (the first ten); states count from 0."
    parser = commands.add_parser(
        name,
        help=text,
        description=text,
        usage="%(prog)s RESULT KIND -o FILE [options]",
        epilog="\n".join(["kinds:", *lines, "", states]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result file")
    parser.add_argument("kind", choices=kinds, metavar="KIND", help=", ".join(kinds))
    text = "its suffix chooses the format"
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=text)
    for flag, settings in _FLAGS.items():
        if takers := [key for key, kind in kinds.items() if flag in kind.flags]:
            parser.add_argument(flag, **settings | {"help": f"{settings['help']} [{', '.join(takers)}]"})
    options.add_overwrite(parser)
    parser.set_defaults(handler=partial(_write, kinds))


def _write(kinds: dict[str, Kind], arguments: argparse.Namespace) -> None:
    from cdenprop_mpi.cli.console import print_note
    from cdenprop_mpi.formats.safe_writing import check_destination
    from cdenprop_mpi.viewing.stored import open_result

    kind, output = kinds[arguments.kind], arguments.output
    values = {each["dest"]: getattr(arguments, each["dest"], None) for each in _FLAGS.values()}
    request = Request(output=output, overwrite=arguments.overwrite, note=print_note, **values)
    if request.suffix not in kind.suffixes:
        raise InputError(f"{output}: for {arguments.kind}, the name must end in {' or '.join(kind.suffixes)}")
    for flag in (flag for flag, each in _FLAGS.items() if values[each["dest"]] is not None):
        if flag not in kind.flags:
            raise InputError(f"{flag} has no meaning for {arguments.kind}; remove it")
        if flag in _GRID and request.suffix == ".molden":
            raise InputError(f"{flag} has no meaning for a Molden file; remove it, or write a .cube file")
    check_destination(output, overwrite=arguments.overwrite, inputs=[arguments.result])
    with open_result(arguments.result) as stored:
        lines = resolve_name(f"cdenprop_mpi.viewing.{kind.writer}")(stored, request)
    print("\n".join(lines))
