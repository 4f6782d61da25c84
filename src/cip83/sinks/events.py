"""A result as a webhook's event: its id, and a body that no stranger can make too large."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.cardano.payments import Net, Payment, assets_in, lovelace_in
from cip83.parsing.events import Stamp
from cip83.pipeline.results import CUT_SHORT, Result, label_left_out, with_few_problems
from cip83.sinks import amounts

_LABEL_TOO_LARGE = label_left_out("does not fit a webhook's event")
#: An id covers these only where they are set, so that it is the one that releases without them gave.
_LATER_FIELDS = ("label", "tx_index", "fee", "net")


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


def _net_of_named_tokens(net: Net, is_named: Callable[[str], bool]) -> Net:
    named = {asset: amount for asset, amount in net["assets"].items() if is_named(asset)}
    return {"lovelace": net["lovelace"], "assets": named}


def _without_label(result: Result) -> Result:
    return replace(result, label=None, problems=[*result.problems, _LABEL_TOO_LARGE])


def _ever_shorter(result: Result, is_named: Callable[[str], bool]) -> Iterator[Result]:
    """The result, and then each form of it that has lost what matters least."""
    is_whole = CUT_SHORT not in result.problems
    if is_whole:
        yield result
    if result.label is not None:
        yield with_few_problems(result)
        result = _without_label(result)
        if is_whole:
            yield result
    yield (result := with_few_problems(result))
    if result.sent:
        yield (result := replace(result, sent=_with_named_tokens(result.sent, is_named)))
        yield (result := replace(result, sent=_one_for_each_address(result.sent or [])))
    if result.net:
        yield (result := replace(result, net=_net_of_named_tokens(result.net, is_named)))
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


def _every_field(result: Result) -> dict[str, Any]:
    return msgspec.structs.asdict(result)


def _fields_of_id(result: Result) -> dict[str, Any]:
    fields = _every_field(result).items()
    return {name: value for name, value in fields if value is not None or name not in _LATER_FIELDS}


def _first_that_fits(head: dict[str, str], forms: Iterator[dict[str, Any]]) -> dict[str, Any]:
    for data in forms:
        if len(msgspec.json.encode({**head, "data": data})) < limits.EVENT_BYTES:
            break
    return data


def event_of(result: Result, stamp: Stamp | None, is_named: Callable[[str], bool]) -> tuple[str, bytes]:
    """The id and the body. A scan has no stamp, so its events take their block's time.

    The id covers all that the event says but its time, so a receiver that drops repeats loses nothing. The
    serial sets a transaction's return after a fork apart from its first report.
    """
    kind = "transaction.rolled_back" if result.rolled_back else "transaction.confirmed"
    serial, seconds = stamp or (0, result.time if amounts.date_of(result) else None)
    head = {"type": kind, "timestamp": _timestamp(seconds)}
    data = _first_that_fits(head, map(_every_field, _ever_shorter(result, is_named)))
    # The later fields' nulls may be just what makes a body too large, and that must not change its id.
    covered = _first_that_fits(head, map(_fields_of_id, _ever_shorter(result, is_named)))
    digest = hashlib.sha256(msgspec.json.encode([serial, covered])).hexdigest()
    return "msg_" + digest[:32], msgspec.json.encode({**head, "data": data})
