"""What an analysis has to say beside its numbers."""

from collections import Counter

from mdmcli.model.errors import DataError

MOST_OF_A_KIND = 3


class Notes:
    """Collects notes, and stops at an error unless it was asked to collect those too.

    A *warning* says that the data were changed or cannot give something; `--strict` makes it an error.
    A *remark* says how a file was read or what a method assumes, and never stops a run.
    """

    def __init__(self, collect_errors: bool = False) -> None:
        self.collect_errors = collect_errors
        self.errors: list[str] = []
        self.group = ""
        self._notes: dict[str, bool] = {}
        self._kinds: Counter[str] = Counter()

    def error(self, text: str) -> None:
        if not self.collect_errors:
            raise DataError(text)
        if text not in self.errors:
            self.errors.append(text)

    def warn(self, text: str, kind: str = "") -> None:
        self._add(text, kind, True)

    def remark(self, text: str, kind: str = "") -> None:
        self._add(text, kind, False)

    def in_group(self, text: str) -> str:
        """The text, headed by the group under analysis."""
        return f"{self.group}: {text}" if self.group else text

    def _add(self, text: str, kind: str, warning: bool) -> None:
        """A note with a `kind` is about the current group, and is not repeated for hundreds of them."""
        if kind:
            text = self.in_group(text)
            if text in self._notes:
                return
            self._kinds[kind] += 1
            if self._kinds[kind] > MOST_OF_A_KIND:
                return
        self._notes.setdefault(text, warning)

    @property
    def warnings(self) -> list[str]:
        return [text for text, warning in self._notes.items() if warning]

    @property
    def texts(self) -> list[str]:
        more = [
            f"{count - MOST_OF_A_KIND:,} more of the notes on {kind} are not shown."
            for kind, count in self._kinds.items()
            if count > MOST_OF_A_KIND
        ]
        return [*self._notes, *more]
