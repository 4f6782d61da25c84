"""No stranger can make an event that a receiver refuses for its size."""

import json

import pytest

import cip83
from cip83 import limits
from cip83.parsing.events import Stamp
from cip83.sinks import events
from support import cli
from support.chain import SHOP, SHOP_BYTES, block, memo, payment, transaction
from support.live import NodeServer
from support.receiver import SECRET, Receiver

NAMED = f"{'aa' * 28}.01"
TOKENS = {NAMED}
MANY_TOKENS = {bytes(28): {number.to_bytes(2, "big"): 1 for number in range(1_700)}, b"\xaa" * 28: {b"\1": 7}}


def event_of(tx):
    (result,) = cip83.scan(block([tx]), addresses=SHOP)
    body = events.event_of(result, Stamp(1, 1), TOKENS.__contains__)[1]
    assert len(body) < 100_000
    data = json.loads(body)["data"]
    return result, data, [problem["code"] for problem in data["problems"]]


def test_a_thousand_problems():
    result, data, codes = event_of(payment({674: {"msg": ["Invoice 1", *[0] * 1_100]}}, 5))
    assert codes == ["line-not-text"] * 10 + ["too-many-problems", "cut-short"]
    assert (data["lines"], data["paid"]) == (result.lines, result.paid)


def test_1700_tokens():
    _, data, codes = event_of(transaction(memo("Invoice 1"), extra={1: [[SHOP_BYTES, [5, MANY_TOKENS]]]}))
    assert data["paid"] == [{"address": SHOP, "index": 0, "lovelace": 5, "assets": {NAMED: 7}}]
    assert (data["lines"], codes) == (["Invoice 1"], ["cut-short"])


def test_more_outputs_than_fit_are_summed():
    outputs = [[SHOP_BYTES, [2, {b"\xaa" * 28: {b"\1": 3}}]]] * 900
    _, data, _ = event_of(transaction(memo("Invoice 1"), extra={1: outputs}))
    assert data["paid"] == [{"address": SHOP, "index": 0, "lovelace": 1_800, "assets": {NAMED: 2_700}}]


def test_the_longest_text_that_a_transaction_holds_is_kept_and_only_a_longer_one_is_cut():
    result, data, codes = event_of(payment(memo(*["\1" * 64] * 244), 5))
    assert (data["lines"], codes) == (result.lines, [])
    result.lines = ["\1" * 30_000]
    assert json.loads(events.event_of(result, Stamp(1, 1), TOKENS.__contains__)[1])["data"]["lines"] == [
        "\1" * 15_000
    ]


def sent(result):
    event_id, body = events.event_of(result, Stamp(1, 1), TOKENS.__contains__)
    assert len(body) < 100_000
    return event_id, json.loads(body)


def made_up(lines=("a",), **fields):
    return cip83.Result("ab" * 32, "plain", "plain", [*lines], [], "node", 1, 2, **fields)


def depth_of(value):
    inside = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth_of, inside), default=0) if isinstance(value, dict | list) else 0


def test_the_deepest_label_makes_an_event_of_64_levels():
    value = json.loads("[" * limits.LABEL_NESTING + "]" * limits.LABEL_NESTING)
    result, data, _ = event_of(payment({674: value}, 5))
    assert data["label"] == value and depth_of(sent(result)[1]) == 64


def test_a_label_goes_before_tokens_and_lines():
    value = {"msg": ["\1" * 64] * 200, "app": "Shop"}
    tokens = {bytes(28): {b"\1": 1}}
    result, data, codes = event_of(transaction({674: value}, extra={1: [[SHOP_BYTES, [5, tokens]]]}))
    assert (result.label, result.problems) == (value, [])
    assert (data["label"], codes) == (None, ["label-left-out"])
    assert (data["lines"], data["paid"]) == (result.lines, result.paid)


def test_a_change_in_1700_tokens():
    assets = {f"{'00' * 28}.{number:04x}": -1 for number in range(1_700)}
    data = sent(made_up(net={"lovelace": -5, "assets": {**assets, NAMED: -7}}))[1]["data"]
    assert (data["net"], data["lines"]) == ({"lovelace": -5, "assets": {NAMED: -7}}, ["a"])


@pytest.mark.parametrize(
    ("size", "event_id"),
    [(1, "msg_470a5ca4e6874ddd0ede11df4122b458"), (99570, "msg_6483c4096a03f762f0a417ac7802fe3d")],
)
def test_an_id_is_that_of_the_releases_without_the_later_fields(size, event_id):
    """Those releases gave these ids. The longer text fitted their body with one byte to spare."""
    found, event = sent(made_up(["a" * size]))
    assert found == event_id and tuple(event["data"]) == cip83.Result.__struct_fields__


def test_an_id_covers_each_later_field():
    later = [{}, {"label": 0}, {"tx_index": 0}, {"fee": 0}, {"net": {"lovelace": 0, "assets": {}}}]
    assert len({sent(made_up(**fields))[0] for fields in later}) == 5


@pytest.mark.parametrize("problems", [50, 690, 760, 1_100])
def test_an_event_is_the_same_after_a_restart(ledger, problems):
    ledger.grow(payment({674: {"msg": [0] * problems}}, 5))
    with NodeServer(ledger) as node, Receiver() as receiver:
        receiver.answer = iter([(410,), (204,)]).__next__
        flags = ("--webhook", receiver.url, "--webhook-secret", f"pass:{SECRET}", "--cursor", "cursor")
        for status in (2, 0):
            cli(
                "watch",
                *node.flags,
                *flags,
                "--from",
                "origin",
                "--confirmations",
                1,
                "--until-tip",
                status=status,
            )
    first, second = ((one["headers"]["webhook-id"], one["body"]) for one in receiver.attempts)
    assert first == second and len(first[1]) < 100_000 and ("cut-short" in first[1]) == (problems > 700)
