"""What rank 0 prints while a run goes on."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import TYPE_CHECKING, NoReturn

from cdenprop_mpi.listener import Listener
from cdenprop_mpi.parallel.launch import output_is_terminal
from cdenprop_mpi.parallel.meter import RankFigures
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.units import readable_bytes
from cdenprop_mpi.version import __version__
from cdenprop_mpi.viewing.text_table import table

if TYPE_CHECKING:
    from tqdm import tqdm

_LINE_SECONDS = 10.0  # a batch log gets a line this often, and at each quarter of the work


def print_note(text: str) -> None:
    print(f"cdenprop-mpi: note: {text}", file=sys.stderr, flush=True)


class Console(Listener):
    """``style`` is bar, lines, none (notes only) or mute (the other ranks)."""

    def __init__(self, team: Team, style: str) -> None:
        self._team, self._style = team, style
        self._bar: tqdm[NoReturn] | None = None
        self._last_line = (time.monotonic(), 0)

    def say(self, text: str) -> None:
        if self._style == "lines":
            print(time.strftime("[%Y-%m-%d %H:%M:%S]"), text, flush=True)
        elif self._style == "bar":
            self.close()
            print(text, flush=True)

    def start(self, source: object) -> None:
        team = self._team
        ranks = f"{team.size} rank{'s' * (team.size > 1)} x {team.threads} thread{'s' * (team.threads > 1)}"
        self.say(f"cdenprop-mpi {__version__} on {ranks}: {source}")

    def inform(self, text: str) -> None:
        self.say(text)

    def note(self, text: str) -> None:
        if self._style != "mute":
            self.close()
            print_note(text)

    def mention(self, text: str) -> None:
        self.note(text)

    def report(self, lines: list[str]) -> None:
        """Results, which other programs may read: as they are, whatever the style."""
        if lines and self._style != "mute":
            self.close()
            print("\n".join(lines), flush=True)

    def advance(self, fraction: float, what: str) -> None:
        if self._style == "bar":
            if self._bar is None:
                from tqdm import tqdm

                layout = "{percentage:3.0f}% |{bar:24}| {elapsed}<{remaining} {desc}"
                columns = shutil.get_terminal_size().columns - 1
                self._bar = tqdm(
                    total=1000, bar_format=layout, file=sys.stdout, ncols=columns, nrows=2, leave=False
                )
            self._bar.set_description_str(what, refresh=False)
            self._bar.update(round(1000 * fraction) - self._bar.n)
            return
        now, quarter = time.monotonic(), int(4 * fraction + 1e-9)
        if now - self._last_line[0] > _LINE_SECONDS or quarter != self._last_line[1]:
            self._last_line = (now, quarter)
            self.say(f"{fraction:4.0%}  {what}")

    def finish(self, output: object, figures: RankFigures) -> None:
        """Name the output, and tabulate time by phase and peak memory."""
        self.say(f"wrote {output}")
        if self._style not in ("bar", "lines"):
            return
        seconds = dict(figures.seconds)
        seconds["total"] = [sum(phases) for phases in zip(*seconds.values(), strict=True)]
        rows = [(phase, f"{fmean(ranks):.3f} s", f"{max(ranks):.3f} s") for phase, ranks in seconds.items()]
        memory = figures.peak_memory
        rows.append(("peak memory", readable_bytes(fmean(memory)), readable_bytes(max(memory))))
        print("", table(("phase", "mean rank", "largest"), rows), sep="\n", flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def console_for(team: Team, progress: str) -> Iterator[Console]:
    """The console that ``--progress`` asks for."""
    if team.rank:
        progress = "mute"
    elif progress == "auto":
        progress = "bar" if output_is_terminal() else "lines"
    console = Console(team, progress)
    try:
        yield console
    finally:
        console.close()
