"""Where a cursor of `watch` begins, what it forgets, and the cursors of release 0.2.0."""

import json
import os
from pathlib import Path

import pytest

import cip83
from cip83.sources.recent_blocks import Depths
from support import cli, write
from support.chain import memo, payment
from support.live import NodeServer

SHALLOW = Depths(rollback=5)


@pytest.fixture
def node(ledger):
    with NodeServer(ledger) as server:
        yield server


def texts(node, **options):
    results = cip83.watch(node.source(), cursor="cursor", confirmations=1, until_tip=True, **options)
    return ["-" * result.rolled_back + result.lines[0] for result in results]


def place(block):
    return [block.slot, block.hash.hex(), block.height]


def test_a_new_cursor_says_where_it_begins_and_only_once(node, ledger):
    ledger.grow(empty=2)
    arguments = ("watch", *node.flags, "--cursor", "cursor", "--until-tip", "-q")
    said = cli(*arguments).err
    assert "begins at the tip, " in said
    assert f"{ledger.blocks[1].slot}.{ledger.blocks[1].hash.hex()}" in said
    assert "empty" not in said and cli(*arguments).err == ""


@pytest.mark.parametrize("start", ["tip", "origin"])
@pytest.mark.parametrize("content", ["", "\n"])
def test_an_empty_cursor_is_warned_of(node, ledger, start, content):
    ledger.grow(empty=2)
    arguments = ("watch", *node.flags, "--cursor", write("cursor", content), "--from", start, "--until-tip")
    assert "this cursor was empty" in cli(*arguments).err and "empty" not in cli(*arguments).err


def cursor_of_0_2_0(start, blocks):
    """As a provider left it, with no payment reported."""
    lines = [
        {"cip83-watch": 2, "magic": 1, "filters": None, "serial": 0},
        {"start": place(start), "at_tip": True},
    ]
    write(
        "cursor",
        "".join(json.dumps(line) + "\n" for line in [*lines, *({"block": place(b)} for b in blocks)]),
    )


def test_an_old_cursor_is_read_again_from_its_start(node, ledger):
    for text in ("before", "missed"):
        ledger.grow(payment(memo(text), 5), empty=9)
    cursor_of_0_2_0(ledger.blocks[9], [ledger.blocks[0], ledger.blocks[9], ledger.blocks[19]])
    assert (texts(node), texts(node)) == (["missed"], [])


def test_an_old_cursor_that_has_forgotten_its_start_is_read_again_for_120_blocks(node, ledger):
    for text in ("forgotten", "settled", "missed"):
        ledger.grow(empty=10)
        ledger.grow(payment(memo(text), 5), empty=9)
    ledger.grow(empty=101)
    cursor_of_0_2_0(ledger.blocks[0], ledger.blocks[20::10])
    assert (texts(node), texts(node)) == (["missed"], [])


def test_it_takes_back_as_deep_a_fork_as_can_be_and_stops_at_a_deeper_one(node, ledger):
    ledger.grow(empty=1)
    texts(node, _depths=SHALLOW)
    for number in range(20):
        ledger.grow(payment(memo(str(number)), 5))
    assert len(texts(node, _depths=SHALLOW)) == 20
    before, whole = Path("cursor").read_bytes(), ledger.blocks.copy()
    ledger.cut(5)
    ledger.grow(empty=6)
    assert texts(node, _depths=SHALLOW) == ["-19", "-18", "-17", "-16", "-15"]
    write("cursor", before)
    ledger.blocks[:] = whole[:-6]
    ledger.grow(empty=7)
    with pytest.raises(cip83.ProviderError, match="none of the blocks"):
        texts(node, _depths=SHALLOW)


def test_what_was_not_taken_is_kept_however_far_the_watch_has_read(node, ledger):
    ledger.grow(payment(memo("a"), 5), empty=50)
    with cip83.watch(
        node.source(), cursor="cursor", confirmations=1, start="origin", _depths=SHALLOW
    ) as results:
        assert next(results).lines == ["a"]
    assert texts(node, _depths=SHALLOW) == ["a"]


def test_a_result_leaves_only_once_it_is_synced(node, ledger, monkeypatch):
    def fsync(descriptor):
        synced.append(Path("cursor").read_text() if Path("cursor").exists() else "")

    synced = []
    monkeypatch.setattr(os, "fsync", fsync)
    ledger.grow(payment(memo("Invoice 1"), 5))
    with cip83.watch(node.source(), cursor="cursor", confirmations=1, start="origin") as results:
        next(results)
        assert "Invoice 1" in synced[-1]


def test_a_damaged_line_is_an_error_unless_a_kill_may_have_cut_it(node, ledger):
    ledger.grow(payment(memo("a"), 5))
    assert texts(node, start="origin") == ["a"]
    header, *rest = Path("cursor").read_text().splitlines(keepends=True)
    write("cursor", "".join([header, "\n", *rest, '{"blo']))
    assert texts(node) == []
    write("cursor", "".join([header, '{"blo\n', *rest]))
    with pytest.raises(cip83.InputError, match="damaged"):
        texts(node)


@pytest.mark.parametrize(("taken", "repeated"), [(0, ["a"]), (1, [])])
def test_a_cursor_of_version_1_repeats_only_what_was_not_taken(node, ledger, taken, repeated):
    ledger.grow(empty=1)
    ledger.grow(payment(memo("a"), 5))
    result = next(cip83.scan(ledger.blocks[1].wire)).to_dict() | {"confirmations": 1}
    lines = [
        {"cip83-watch": 1, "network": "preprod", "filters": None},
        {"block": place(ledger.blocks[0])},
        {"block": place(ledger.blocks[1]), "memos": [{"result": result}]},
        {"taken": ledger.blocks[taken].slot},
    ]
    write("cursor", "".join(json.dumps(line) + "\n" for line in lines))
    assert texts(node) == repeated
