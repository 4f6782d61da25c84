"""A result as a webhook's event: its id, and a body that no stranger can make too large."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterator

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.cardano.payments import Payment, assets_in, lovelace_in
from cip83.parsing.events import Stamp
from cip83.pipeline.results import CUT_SHORT, Result, with_few_problems
from cip83.sinks import amounts


def _with_assets(payment: Payment, assets: dict[str, int]) -> Payment:
    bare: Payment = {
        "address": payment["address"],
        "index": payment["index"],
        "lovelace": payment["lovelace"],
    }
    return {**bare, "assets": assets} if assets else bare


def _with_named_tokens(paid: list[Payment], is_named: Callable[[str], bool]) -> list[Payment]:
    return [
        _with_assets(one, {asset: n for asset, n in one.get("assets", {}).items() if is_named(asset)})
        for one in paid
    ]


def _one_for_each_address(paid: list[Payment]) -> list[Payment]:
    by_address: dict[str, list[Payment]] = {}
    for payment in paid:
        by_address.setdefault(payment["address"], []).append(payment)
    return [
        _with_assets({**outputs[0], "lovelace": lovelace_in(outputs)}, assets_in(outputs))
        for outputs in by_address.values()
    ]


def _ever_shorter(result: Result, is_named: Callable[[str], bool]) -> Iterator[Result]:
    """The result, and then each form of it that has lost what matters least."""
    if CUT_SHORT not in result.problems:
        yield result
    yield (result := with_few_problems(result))
    if result.sent:
        yield (result := replace(result, sent=_with_named_tokens(result.sent, is_named)))
        yield (result := replace(result, sent=_one_for_each_address(result.sent or [])))
    if result.paid:
        yield (result := replace(result, paid=_with_named_tokens(result.paid, is_named)))
        yield (result := replace(result, paid=_one_for_each_address(result.paid or [])))
    while result.lines:  # Only a compressed envelope can hold that much text.
        half = result.lines[: len(result.lines) // 2] or [result.lines[0][: len(result.lines[0]) // 2]]
        yield (result := replace(result, lines=half if half != [""] else []))


def _timestamp(seconds: int | None = None) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds or None))


def test_event() -> tuple[str, bytes]:
    body = msgspec.json.encode({"type": "webhook.test", "timestamp": _timestamp(), "data": {}})
    return "msg_" + os.urandom(16).hex(), body


def event_of(result: Result, stamp: Stamp | None, is_named: Callable[[str], bool]) -> tuple[str, bytes]:
    """The id and the body. A scan has no stamp, so its events take their block's time.

    The id covers all that the event says but its time, so a receiver that drops repeats loses nothing. The
    serial sets a transaction's return after a fork apart from its first report.
    """
    kind = "transaction.rolled_back" if result.rolled_back else "transaction.confirmed"
    serial, seconds = stamp or (0, result.time if amounts.date_of(result) else None)
    head = {"type": kind, "timestamp": _timestamp(seconds)}
    for shorter in _ever_shorter(result, is_named):
        data = msgspec.structs.asdict(shorter)
        body = msgspec.json.encode({**head, "data": data})
        if len(body) < limits.EVENT_BYTES:
            break
    return "msg_" + hashlib.sha256(msgspec.json.encode([serial, data])).hexdigest()[:32], body
