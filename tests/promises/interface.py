"""The public interface, a line for each thing that a user's program can rely on.

python -m tests.promises.interface adds the new lines to interface.txt. Lines never leave that file: what
was required and has become optional keeps its old line beside the new one.
"""

import argparse
import inspect
from pathlib import Path

import cdenprop_mpi
from cdenprop_mpi.cli.main import build_parser

PINNED = Path(__file__).with_suffix(".txt")


def _parameters(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {position}"
        default = "required" if each.default is each.empty else f"default {each.default!r}"
        yield f"{name}({each.name}): {place}, {default}"


def python_lines():
    for name in cdenprop_mpi.__all__:
        yield name
        value = getattr(cdenprop_mpi, name)
        if callable(value) and value not in (cdenprop_mpi.InputError, cdenprop_mpi.ModelWarning):
            yield from _parameters(name, value)
    for name, member in vars(cdenprop_mpi.Result).items():
        if not name.startswith("_"):
            yield f"Result.{name}"
            if callable(member):
                yield from _parameters(f"Result.{name}", member)


def command_lines(parser):
    positions = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield command.prog
                yield from command_lines(command)
        elif not isinstance(action, argparse._HelpAction):
            values = 1 if action.nargs is None else action.nargs
            for flag in action.option_strings or [f"argument {positions.index(action)}"]:
                yield f"{parser.prog} {flag}: takes {values}{', required' * action.required}"
                yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def current():
    return {*python_lines(), *command_lines(build_parser())}


def is_kept(line, lines):
    """Whether ``lines`` keep the promise of ``line``. Whoever passed what was required may still pass it."""
    if line in lines:
        return True
    if not line.endswith(", required"):
        return False
    optional = line.removesuffix(", required")
    return optional in lines or any(each.startswith(f"{optional}, default ") for each in lines)


def pinned():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | current())))
