"""Finding modes by name. A name selects one of ours or an installed entry point, and never an import path."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cip83.errors import Cip83Error, UnsupportedModeError
from cip83.formats.text import quote, scrub
from cip83.modes.protocol import Mode, Opened, Secrets
from cip83.problems import Problem

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "cip83.modes"
#: The modes of CIP-83 itself. Wallets show the others as base64.
STANDARD = ("plain", "basic")
#: Our own, as a module in this folder and its class. They are asked first, so no plugin can take a name.
_BUILT_IN = {
    "plain": ("plain", "Plain"),
    "basic": ("basic", "Basic"),
    "crypto-msg": ("crypto_msg", "CryptoMsg"),
    "sealed": ("sealed", "Sealed"),
    "envelope": ("envelope", "EnvelopeMode"),
    "cose": ("cose", "Cose"),
    "hpke": ("hpke", "Hpke"),
}


@cache
def _plugins() -> dict[str, list[EntryPoint]]:
    from importlib import metadata

    found: dict[str, list[EntryPoint]] = {}
    for point in metadata.entry_points(group=GROUP):
        if point.name not in _BUILT_IN and re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", point.name):
            found.setdefault(point.name, []).append(point)
    return found


def names() -> list[str]:
    return [*sorted(_BUILT_IN, key=lambda name: (name not in STANDARD, name)), *sorted(_plugins())]


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def _unsupported(message: str) -> UnsupportedModeError:
    return UnsupportedModeError(message, "unknown-enc", path="674.enc")


def _log_traceback(name: str, error: BaseException) -> None:
    """The exception's own text is left out, since it could hold a secret."""
    import logging
    import traceback

    frames = "".join(traceback.format_tb(error.__traceback__))
    module = f" of {error.name}" if isinstance(error, ImportError) and error.name else ""
    logging.getLogger("cip83").debug(
        "the plugin for mode %s failed\nTraceback (most recent call last):\n%s%s%s",
        *(name, frames, type(error).__name__, module),
    )


class _Misfit(Exception):
    """A plugin does not keep to `Mode`. The words are ours, so they hold no secret."""


class _Guarded(Mode):
    """A third party's mode, whose faults must not become ours."""

    def __init__(self, name: str, point: EntryPoint) -> None:
        self._name = name
        with self._guard():
            self._mode = point.load()()
            self.summary, self.accepts = str(self._mode.summary), frozenset(self._mode.accepts)
            self.batch_size = max(1, int(self._mode.batch_size))

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Cip83Error:
            raise
        except _Misfit as misfit:
            raise _unsupported(f"the plugin for mode {self._name} is broken: {misfit}") from None
        except (Exception, SystemExit) as error:
            _log_traceback(self._name, error)
            raise _unsupported(
                f"the plugin for mode {self._name} is broken ({type(error).__name__}); upgrade or remove it. "
                "`cip83 --debug COMMAND` shows where, as does the logger cip83 at the level DEBUG"
            ) from None

    @staticmethod
    def _all(what: str, values: Iterable[Any], kind: Any) -> list[Any]:
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else None
        if listed is None or not all(isinstance(value, kind) for value in listed):
            raise _Misfit(f"{what} must be a list of {kind.__name__}")
        return listed

    def _opened(self, opened: Opened) -> Opened:
        if not hasattr(opened, "lines"):
            raise _Misfit("decrypt() must return a cip83.Opened")
        lines = self._all("the lines of an Opened", opened.lines, str)
        problems = tuple(self._all("the problems of an Opened", opened.problems, Problem))
        return Opened([*map(scrub, lines)], problems, opened.signed, getattr(opened, "secret", None))

    def encrypt(self, lines: Sequence[str], secrets: Secrets) -> list[str]:
        with self._guard():
            return self._all("what encrypt() returns", self._mode.encrypt(lines, secrets), str)

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        with self._guard():
            return self._opened(self._mode.decrypt(msg, secrets))

    def check(self, msg: Sequence[str]) -> Iterable[Problem]:
        with self._guard():
            return self._all("what check() returns", self._mode.check(msg), Problem)

    def describe(self, msg: Sequence[str]) -> list[str]:
        with self._guard():
            return self._all("what describe() returns", self._mode.describe(msg), str)

    def decrypt_batch(self, msgs: Sequence[Sequence[str]], secrets: Secrets) -> list[Opened | Cip83Error]:
        try:
            with self._guard():
                pairs = zip(msgs, self._mode.decrypt_batch(msgs, secrets), strict=True)
                return [found if isinstance(found, Cip83Error) else self._opened(found) for _, found in pairs]
        except Cip83Error:  # One at a time, so that the memo that broke the batch hides no other.
            return super().decrypt_batch(msgs, secrets)


@cache
def _load(name: str) -> Mode:
    if name in _BUILT_IN:
        module, attribute = _BUILT_IN[name]
        mode: Mode = getattr(import_module(f"cip83.modes.{module}"), attribute)()
        return mode
    points = _plugins()[name]
    if len({point.value for point in points}) > 1:
        raise _unsupported(f"several plugins claim mode {name}; remove all but one")
    return _Guarded(name, points[0])


def get(name: str) -> Mode:
    """Raises UnsupportedModeError. Only installed names are cached, since strangers choose the name."""
    if name not in _BUILT_IN and name not in _plugins():
        raise _unsupported(
            f"no installed mode is named {quote(name)}; use one of {', '.join(names())}, or its plugin"
        )
    return _load(name)
