"""A stretch of time, from the dates that people give."""

from __future__ import annotations

import re
from typing import NamedTuple

from cip83.errors import UsageError

_WRITTEN = re.compile(
    r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)"
    r"(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:Z|UTC|([+-])(\d\d)(?::?([0-5]\d))?)?)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_DAY = 86_400


class Period(NamedTuple):
    """In seconds since 1970, with both ends included. None leaves an end open."""

    first: int | None
    last: int | None

    def is_after(self, time: int) -> bool:
        return self.first is not None and time < self.first

    def is_before(self, time: int) -> bool:
        return self.last is not None and self.last < time

    def holds(self, time: int) -> bool:
        return not self.is_after(time) and not self.is_before(time)


def _span(written: str) -> tuple[int, int]:
    """The first second that it names, and how many it names. Raises ValueError."""
    import calendar
    from datetime import datetime, timedelta, timezone

    parts = _WRITTEN.fullmatch(written.strip())
    if parts is None:
        raise ValueError
    *digits, sign, zone_hours, zone_minutes = parts.groups()
    given = [int(number) for number in digits if number is not None]
    year, month, day, hour, minute, second = given + [0, 1, 1, 0, 0, 0][len(given) :]
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    start = datetime(year, month, day, hour, minute, second, 0, timezone(-offset if sign == "-" else offset))
    days_in_year, days_in_month = 365 + calendar.isleap(year), calendar.monthrange(year, month)[1]
    lengths = (days_in_year * _DAY, days_in_month * _DAY, _DAY, 3_600, 60, 1)
    return int(start.timestamp()), lengths[len(given) - 1]


def _named(name: str, given: object) -> tuple[int, int]:
    written = given.isoformat() if hasattr(given, "isoformat") else given
    try:
        if isinstance(written, str):
            return _span(written)
    except ValueError:
        pass
    raise UsageError(
        f"`{name}=` must be a real date with the year first, as in 2026, 2026-03, 2026-03-04 or "
        "2026-03-04T09:30+01:00; without a zone it is UTC"
    )


def between(since: object, until: object) -> Period | None:
    """Each is text, a date, a datetime or None, and stands for all that it names."""
    if since is None and until is None:
        return None
    first = None if since is None else _named("since", since)[0]
    last = None if until is None else sum(_named("until", until)) - 1
    if first is not None and last is not None and last < first:
        raise UsageError("`since=` is later than `until=`; swap them")
    return Period(first, last)
