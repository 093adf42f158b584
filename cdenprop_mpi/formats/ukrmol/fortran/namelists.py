"""Fortran namelist groups, found in whatever surrounds them and read by f90nml."""

import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from typing import TypeVar

import f90nml

from cdenprop_mpi.errors import InputError, fault, suggestion

T = TypeVar("T")

_START = re.compile(r"^[ \t]*[&$](?!end\b)([a-z]\w*)|(?<=/)[ \t]*&(?!end\b)([a-z]\w*)", re.I | re.M)
_TOKEN = re.compile(
    r"""(?P<end>/|[&$]end\b|\$)|(?P<comment>![^\n]*)|'[^']*'|"[^"]*"|[^/&$!'"]+|(?P<stray>.)""", re.I
)
_SUBSCRIPT = re.compile(r"\(\s*(\d+)\s*\)(?=\s*=)")
_REPEAT = re.compile(r"\d[\d_]*(?=[\s,]*\*)")
_PARENTHESES = re.compile(r"\([^()]*")
_MOST_ENTRIES = 20_000  # that a group's subscripts and repeat counts may ask for; f90nml makes them all
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2212\t", "''\"\"- ", "\ufeff\u200b")
_KIND_NAMES = {int: "a whole number", float: "a number", bool: ".true. or .false.", str: "a quoted string"}


@dataclass(frozen=True)
class Group:
    """One group's variables by lower-case name. Arrays start at element 1, with None for a gap."""

    source: str
    name: str
    values: dict[str, object]

    def fault(self, variable: str, cause: str) -> InputError:
        message = str(fault(self.source, f"&{self.name.upper()} {variable}".strip(), cause))
        return InputError("".join(c if c.isprintable() else repr(c)[1:-1] for c in message))

    def allow_only(self, known: Iterable[str]) -> None:
        names = list(known)
        for variable in self.values:
            if variable not in names:
                raise self.fault(variable, f"there is no such variable; {suggestion(variable, names)}")

    def given(self, variable: str, kind: type[T]) -> list[T | None]:
        found = self.values.get(variable)
        entries = found if isinstance(found, list) else [found]
        while entries and entries[-1] is None:
            entries = entries[:-1]
        converted: list[T | None] = []
        for entry in entries:
            entry = float(entry) if kind is float and type(entry) is int else entry
            if entry is not None and type(entry) is not kind:
                raise self.fault(variable, f"expected {_KIND_NAMES[kind]}, found {entry!r}")
            converted.append(entry)
        return converted

    def scalar(self, variable: str, default: T) -> T:
        entries = self.given(variable, type(default))
        if len(entries) > 1:
            raise self.fault(variable, f"expected one value, found {len(entries)}")
        return default if not entries or entries[0] is None else entries[0]

    def array(self, variable: str, defaults: Iterable[int | None]) -> list[int]:
        """As many entries as ``defaults``, where None means that the deck must give that one."""
        entries, values = self.given(variable, int), []
        for index, default in enumerate(defaults):
            value = entries[index] if index < len(entries) and entries[index] is not None else default
            if value is None:
                raise self.fault(variable, f"entry {index + 1} is missing")
            values.append(value)
        return values


def read_groups(text: str, source: str) -> Iterator[Group]:
    """The groups of a deck in order. Like Fortran, skip what stands between them."""
    text, position = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY), 0
    while start := _START.search(text, position):
        group = Group(source, (start[1] or start[2]).lower(), {})
        if "!" in text[text.rfind("\n", 0, start.start()) + 1 : start.start()]:
            position = start.end()
            continue
        body, position = _body(text, start.end(), group)
        yield Group(source, group.name, _parse(body, group))


def _body(text: str, start: int, group: Group) -> tuple[str, int]:
    """The text up to the group's end, without comments, and where the group ends."""
    kept: list[str] = []
    for token in _TOKEN.finditer(text, start):
        if token["end"]:
            return "".join(kept), token.end()
        if token["stray"]:
            line = text.count("\n", 0, token.start()) + 1
            cause = (
                "a string that is never closed"
                if token[0] in "'\""
                else "the next group; end this one with '/'"
            )
            raise group.fault("", f"line {line} starts {cause}")
        if not token["comment"]:
            kept.append(token[0])
    raise group.fault("", "the group never ends; close it with '/'")


def _entries(unquoted: str) -> float:
    """The array entries that the largest subscript and all repeat counts ask for."""

    def numbers(text: str) -> list[float]:
        return [float(digits) for digits in re.findall(r"\d+", text.replace("_", ""))]

    # The subscripts of a(1), a(2), ... do not add up.
    extents = [
        prod(max([1.0, *numbers(axis)]) for axis in subscript.split(","))
        for subscript in _PARENTHESES.findall(unquoted)
    ]
    return max(extents, default=0) + sum(numbers(" ".join(_REPEAT.findall(unquoted))))


def _parse(body: str, group: Group) -> dict[str, object]:
    unquoted = re.sub(r"""'[^']*'|"[^"]*\"""", "''", body)
    if _entries(unquoted) > _MOST_ENTRIES:
        raise group.fault(
            "", f"a subscript or repeat count is too large; the limit is {_MOST_ENTRIES} entries"
        )
    if unquoted.strip(" \n,") and not re.match(r"[\s,]*[a-z]\w*\s*(\([^)]*\))?\s*=", unquoted, re.I):
        raise group.fault("", f"expected 'name = value', found '{unquoted.split()[0]}'")
    parser = f90nml.Parser()
    parser.global_start_index = 1
    # Fortran goes on to the next elements after "a(2) = 5, 6"; f90nml does so only after "a(2:) =".
    text = "&group " + _SUBSCRIPT.sub(r"(\1:)", body) + "\n/\n"
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("error")
            return dict(parser.reads(text)["group"])
    except MemoryError:
        raise
    except Exception as error:  # f90nml reports bad syntax by all kinds of exception
        raise group.fault("", f"cannot read the group: {str(error) or 'bad syntax'}") from None
