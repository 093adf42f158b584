"""Doubts about a model. They stay with its input and its results, so that no number travels without them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from cdenprop_mpi.listener import Listener

Scope = Literal["all", "blocks", "continuum"]


@dataclass(frozen=True)
class Caveat:
    """A warning that is stored.

    Attributes:
        text: the doubt and its cure.
        bears_on: ``all`` for every number, those of the target included; ``blocks`` for what involves the
            N + 1 electron states; ``continuum`` for cross sections and scattering states alone.
    """

    text: str
    bears_on: Scope = "all"


def bearing_on(caveats: Iterable[Caveat], quantity: Scope) -> list[Caveat]:
    """Those that concern a quantity. A cross section rests on the blocks, and those rest on the target."""
    depth = {"all": 0, "blocks": 1, "continuum": 2}
    return [caveat for caveat in caveats if depth[caveat.bears_on] <= depth[quantity]]


class Remarks:
    """What the making of the model ``source`` has to say. It keeps the warnings, and passes all on."""

    def __init__(self, source: str, listener: Listener) -> None:
        self._source, self._listener = source, listener
        self.caveats: list[Caveat] = []

    def inform(self, text: str) -> None:
        """What was found or done, which casts no doubt on a result."""
        self._listener.inform(text)

    def warn(self, text: str, bears_on: Scope = "all") -> None:
        """A doubt, with its cure. A sound model must get none."""
        caveat = Caveat(text, bears_on)
        if caveat not in self.caveats:
            self.caveats.append(caveat)
            self._listener.note(f"{self._source}: {text}")
