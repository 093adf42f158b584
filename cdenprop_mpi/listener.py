"""How long work reports to whoever started it."""


class Listener:
    """Hears how the work is going. This one says nothing."""

    def start(self, source: object) -> None:
        """The work on ``source`` begins."""

    def inform(self, text: str) -> None:
        """What was found or done, which casts no doubt on a result."""

    def note(self, text: str) -> None:
        """A warning: something that the user should act on."""

    def mention(self, text: str) -> None:
        """Something unusual about how the work is done, which changes no number."""

    def report(self, lines: list[str]) -> None:
        """Results in words, which other programs may read."""

    def advance(self, fraction: float, what: str) -> None:
        """``fraction`` of the work is done, most lately on ``what``."""
