"""One HTML page that needs nothing else. The results are data in it, and only its script draws them."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources

import msgspec

from cip83.scanning.reports import Report
from cip83.scanning.results import Result
from cip83.sources.records import Notice


def _asset(name: str) -> str:
    return resources.files("cip83.scanning.reports").joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def _inert(value: object) -> bytes:
    """JSON with no `<`, so that nothing in it can end the element that holds it."""
    return msgspec.json.encode(value).replace(b"<", b"\\u003c")


class Page(Report):
    def __init__(self) -> None:
        style, script = _asset("page.css"), _asset("page.js")
        page = _asset("page.html")
        parts = {
            "STYLE_HASH": _digest(style),
            "SCRIPT_HASH": _digest(script),
            "STYLE": style,
            "SCRIPT": script,
        }
        for name, value in parts.items():
            page = page.replace(f"%{name}%", value)
        self._before, self._after = page.encode().split(b"%DATA%")
        self._separator = b""

    def begin(self) -> bytes:
        return self._before + b'{"results":['

    def rows(self, results: Sequence[Result]) -> bytes:
        if not results:
            return b""
        separator, self._separator = self._separator, b",\n"
        return separator + _inert(results)[1:-1]

    def end(self, notices: Sequence[Notice], unlisted: int) -> bytes:
        listed = [str(notice) for notice in notices] + [f"and {unlisted:,} more"] * bool(unlisted)
        return b'],"notices":' + _inert(listed) + b"}" + self._after
