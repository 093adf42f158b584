"""Numbers, elements and file names as people type them, or paste them from papers and other programs."""

import re
from math import isfinite
from pathlib import Path

from periodictable import elements

_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")  # hyphens, dashes and minus signs
    | dict.fromkeys("\u200b\u2060\ufeff", "")  # blanks without width
)
_NUMBER = re.compile(r"[-+]?(?=\.?\d)\d*\.?(?P<decimals>\d*)(?:[ed](?P<power>[-+]?\d{1,3}))?", re.IGNORECASE)

ATOMIC_NUMBERS: dict[str, int] = {each.symbol: each.number for each in elements if each.number > 0}


def plain(text: str) -> str:
    """With the keyboard's minus sign. Blanks of other widths stay, since ``str.split`` knows them."""
    return text.translate(_PLAIN)


def file_named(text: str, folder: Path) -> Path | None:
    """The file that ``text`` names, starting from ``folder``. None if there is none, or if it is no name."""
    try:
        path = folder / Path(text.strip()).expanduser()
        return path if path.is_file() else None
    except (OSError, RuntimeError):  # too long for a name, or the home of an unknown user
        return None


def numbers_of(words: list[str]) -> list[float] | None:
    """None unless each is a finite number. An exponent may have Fortran's D."""
    if not all(_NUMBER.fullmatch(word) for word in words):
        return None
    numbers = [float(word.lower().replace("d", "e")) for word in words]
    return numbers if all(map(isfinite, numbers)) else None


def last_place(word: str) -> int:
    """The power of ten that the last digit of a number stands for: -3 for 0.757 or 7.57D-01."""
    parts = _NUMBER.fullmatch(word)
    assert parts
    return int(parts["power"] or 0) - len(parts["decimals"])
