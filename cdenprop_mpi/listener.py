"""How long work reports to whoever started it."""


class Listener:
    """Hears how the work is going. This one says nothing."""

    def start(self, source: object) -> None:
        """The work on ``source`` begins."""

    def note(self, text: str) -> None:
        """Something that the user should know."""

    def report(self, lines: list[str]) -> None:
        """Results in words, which other programs may read."""

    def advance(self, fraction: float, what: str) -> None:
        """``fraction`` of the work is done, most lately on ``what``."""
