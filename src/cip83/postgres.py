"""Connecting to PostgreSQL, and putting its errors into words that hold no password."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from cip83 import waiting
from cip83.errors import UsageError
from cip83.formats.text import escape

#: A server that has gone silent is given up after about a minute and a half.
_DEFAULTS = {
    "connect_timeout": 10,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "application_name": "cip83",
}
#: A refused connection has no SQLSTATE, so only its words tell that waiting will not help.
_REFUSED = re.compile(
    "authentication failed|no password supplied|pg_hba|does not exist|permission denied|invalid"
    "|does not support SSL"
    "|no such database|no such user|unsupported startup parameter"  # As pgbouncer words them.
)
#: The class of SQLSTATE for a value that is too large.
_OVER_A_LIMIT = "54"
#: As a standby answers until it is promoted.
_READ_ONLY = "25006"
#: A transaction was idle, or open, for too long. To psycopg neither is an OperationalError.
_TIMED_OUT = ("25P03", "25P04")


class Server:
    def __init__(self, url: str, name: str) -> None:
        """`name` is what messages call the URL. Nothing is connected yet."""
        try:
            import psycopg
        except ImportError:
            raise UsageError("PostgreSQL needs psycopg; install cip83 with its dbsync extra") from None
        try:
            self._settings = psycopg.conninfo.conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # Its message would quote the password.
            raise UsageError(
                f"{name} must read postgresql://user:password@host/database, with no parameters but libpq's"
            ) from None
        host, port, database = (str(self._settings.get(key, "")) for key in ("host", "port", "dbname"))
        if "@" in host[1:] or "@" in database or not re.fullmatch("[0-9,]*", port):
            raise UsageError(
                f"{name} must read postgresql://user:password@host/database; "
                "in a password, write @ as %40 and / as %2F"
            )

    def connect(self, **options: Any) -> Any:
        import psycopg

        # A prepared statement's plan would not know how narrow its range is, and poolers may not keep one.
        settings: dict[str, Any] = {**_DEFAULTS, **self._settings, "prepare_threshold": None, **options}
        return waiting.call(partial(psycopg.connect, **settings))

    def cause_of(self, error: Exception) -> str:
        """Only the first line, since the others may quote a row."""
        said = str(error).split("\n")[0]
        if password := self._settings.get("password"):
            said = said.replace(str(password), "[password]")
        return escape(" ".join(said.split())[:300])


def may_pass(error: Exception) -> bool:
    import psycopg

    if not isinstance(error, psycopg.OperationalError):
        return getattr(error, "sqlstate", None) in (_READ_ONLY, *_TIMED_OUT)
    if error.sqlstate:
        return not error.sqlstate.startswith(_OVER_A_LIMIT)
    return not _REFUSED.search(str(error))


def tidy_up(step: Callable[[], object]) -> None:
    """If the connection is lost, the next statement says so. There may be none, and then it is no failure."""
    import psycopg

    with suppress(psycopg.Error):
        step()


def abandon(connection: Any) -> None:
    """Another thread is still inside a statement, so the connection is left to end with it."""

    def cancel() -> None:
        with suppress(Exception):
            connection.cancel()

    threading.Thread(target=cancel, daemon=True).start()
