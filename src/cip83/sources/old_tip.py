"""The warning that a server's tip is old, so that the server is not in step with its network."""

from __future__ import annotations

import time

from cip83.parsing.records import Notice

#: Seconds.
_OLD = 600


def _in_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * size:
            return f"{int(seconds // size):,} {unit}"
    return f"{int(seconds // 60)} minutes"


def age_in_words(made: int | None) -> str | None:
    """None unless a tip that was made then is known to be old."""
    age = 0 if made is None else time.time() - made
    return f"its tip is {_in_words(age)} old" if age > _OLD else None


class OldTipWarning:
    """It is given once for each time that a server falls behind."""

    def __init__(self, name: str) -> None:
        self._name, self._was_given = name, False

    def of(self, sign: str | None, starts_there: bool) -> list[Notice]:
        """`sign` is what shows the server to be behind, if anything does."""
        is_due, self._was_given = sign is not None and not self._was_given, sign is not None
        if not is_due:
            return []
        result = "older memos than you expect will follow" if starts_there else "the newest memos are missing"
        return [
            Notice(self._name, f"{sign}, so {result}; check that it is following the chain", failed=False)
        ]
