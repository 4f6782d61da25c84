"""A result as a webhook's event: its id, and a body that no stranger can make too large."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.cardano.payments import Payment, assets_in
from cip83.parsing.events import Stamp
from cip83.pipeline.results import CUT_SHORT, Result, with_few_problems
from cip83.sinks.tokens import Tokens


def _with_assets(payment: Payment, assets: dict[str, int]) -> Payment:
    bare: Payment = {
        "address": payment["address"],
        "index": payment["index"],
        "lovelace": payment["lovelace"],
    }
    return {**bare, "assets": assets} if assets else bare


def _with_named_tokens(paid: list[Payment], tokens: Tokens) -> list[Payment]:
    return [
        _with_assets(one, {asset: n for asset, n in one.get("assets", {}).items() if tokens.is_named(asset)})
        for one in paid
    ]


def _one_for_each_address(paid: list[Payment]) -> list[Payment]:
    by_address: dict[str, list[Payment]] = {}
    for payment in paid:
        by_address.setdefault(payment["address"], []).append(payment)
    return [
        _with_assets({**outputs[0], "lovelace": sum(one["lovelace"] for one in outputs)}, assets_in(outputs))
        for outputs in by_address.values()
    ]


def _ever_shorter(result: Result, tokens: Tokens) -> Iterator[Result]:
    """The result, and then each form of it that has lost what matters least."""
    if CUT_SHORT not in result.problems:
        yield result
    yield (result := with_few_problems(result))
    if result.paid:
        yield (result := replace(result, paid=_with_named_tokens(result.paid, tokens)))
        yield (result := replace(result, paid=_one_for_each_address(result.paid or [])))
    while result.lines:  # Only a compressed envelope can hold that much text.
        half = result.lines[: len(result.lines) // 2] or [result.lines[0][: len(result.lines[0]) // 2]]
        yield (result := replace(result, lines=half if half != [""] else []))


def kind_of(result: Result) -> str:
    return "transaction.rolled_back" if result.rolled_back else "transaction.confirmed"


def body_of(result: Result, stamp: Stamp, tokens: Tokens) -> bytes:
    head = {
        "type": kind_of(result),
        "timestamp": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(stamp.time or None)),
    }
    for shorter in _ever_shorter(result, tokens):
        body = msgspec.json.encode({**head, "data": msgspec.structs.asdict(shorter)})
        if len(body) < limits.EVENT_BYTES:
            break
    return body


def id_of(result: Result, stamp: Stamp) -> str:
    """The addresses are in it, so that two watchers with one receiver do not drop each other's events."""
    addresses = sorted({payment["address"] for payment in result.paid or ()})
    parts = [kind_of(result), result.block_hash, result.tx_hash, stamp.serial, addresses]
    return "msg_" + hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:32]
