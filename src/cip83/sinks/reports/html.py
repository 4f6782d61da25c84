"""One HTML page that needs nothing else. The results are data in it, and only its script draws them."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import BinaryIO

import msgspec

from cip83 import web
from cip83.cardano.payments import Payment, assets_in
from cip83.formats.text import scrub
from cip83.pipeline.results import Result
from cip83.sinks.reports import Ending, Format, Layout, wrong_kind

_EXPLORERS = {
    "mainnet": "https://cardanoscan.io/transaction/",
    "preprod": "https://preprod.cardanoscan.io/transaction/",
    "preview": "https://preview.cardanoscan.io/transaction/",
}


def _inert(value: object) -> bytes:
    """JSON with no `<`, so that nothing in it can end the element that holds it."""
    return msgspec.json.encode(value).replace(b"<", b"\\u003c")


def _as_text(outputs: list[Payment]) -> list[dict[str, object]]:
    """JavaScript's numbers lose digits from 2^53 on."""
    return [
        {
            "address": output["address"],
            "lovelace": str(output["lovelace"]),
            "assets": {name: str(amount) for name, amount in output.get("assets", {}).items()},
        }
        for output in outputs
    ]


def _for_script(result: Result) -> object:
    outputs = {name: _as_text(held) for name, held in (("paid", result.paid), ("sent", result.sent)) if held}
    as_text: dict[str, object] = {**outputs}
    if result.net:
        assets = {name: str(amount) for name, amount in result.net["assets"].items()}
        as_text["net"] = {"lovelace": str(result.net["lovelace"]), "assets": assets}
    if result.fee is not None:
        as_text["fee"] = str(result.fee)
    if result.label is not None:
        as_text["label"] = msgspec.json.encode(result.label).decode()
    return result.to_dict() | as_text if as_text else result


class Page(Format):
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._before, self._after = web.page("report", "Transaction memos").encode().split(b"%DATA%")
        self._separator = b""
        self._assets: set[str] = set()

    def begin(self) -> bytes:
        about = {
            "addresses": [*map(scrub, self._layout.addresses)],
            "filters": [*map(scrub, self._layout.filters)],
            "network": self._layout.network,
            "explorer": _EXPLORERS.get(self._layout.network or ""),
            "has_provider": self._layout.has_provider,
            "made": int(time.time()),
        }
        return self._before + b'{"about":' + _inert(about) + b',"results":['

    def rows(self, results: Sequence[Result]) -> bytes:
        if not results:
            return b""
        for result in results:
            self._assets.update(assets_in([*(result.paid or ()), *(result.sent or ())]))
            self._assets.update(result.net["assets"] if result.net else ())
        separator, self._separator = self._separator, b",\n"
        return separator + _inert([_for_script(result) for result in results])[1:-1]

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        raise wrong_kind()

    def end(self, ending: Ending) -> bytes:
        known = self._layout.tokens
        tokens = {
            asset: {**known.get(asset)._asdict(), "named": known.is_named(asset)} for asset in self._assets
        }
        return (
            b'],"tokens":'
            + _inert(tokens)
            + b',"span":'
            + _inert(ending.span)
            + b',"notices":'
            + _inert([*map(scrub, ending.notices)])
            + b"}"
            + self._after
        )
