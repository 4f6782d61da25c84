"""One HTML page that needs nothing else. The results are data in it, and only its script draws them."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from typing import BinaryIO

import msgspec

from cip83.formats.text import scrub
from cip83.pipeline.results import Result
from cip83.sinks import Layout, Report, wrong_kind


def _asset(name: str) -> str:
    return resources.files("cip83.web").joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def _inert(value: object) -> bytes:
    """JSON with no `<`, so that nothing in it can end the element that holds it."""
    return msgspec.json.encode(value).replace(b"<", b"\\u003c")


def _for_script(result: Result) -> object:
    """Amounts go as text, since JavaScript's numbers lose digits from 2^53 on."""
    if not result.paid:
        return result
    paid = [
        {
            "lovelace": str(payment["lovelace"]),
            "assets": {name: str(amount) for name, amount in payment.get("assets", {}).items()},
        }
        for payment in result.paid
    ]
    return {**result.to_dict(), "paid": paid}


class Page(Report):
    def __init__(self, layout: Layout) -> None:
        style, script = _asset("page.css"), _asset("report.js")
        page = _asset("report.html")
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
        return separator + _inert([_for_script(result) for result in results])[1:-1]

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        raise wrong_kind()

    def end(self, notices: Sequence[str]) -> bytes:
        return b'],"notices":' + _inert([*map(scrub, notices)]) + b"}" + self._after
