"""A scan accounts for every block of a node's `immutable` folder, and for its network."""

import json
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cip83
from cip83 import limits
from cip83.cardano import block_walk
from support import cli, data, scan, write
from support.chain import block, dijkstra_block, memo, transaction, with_true_hash
from support.live import Ledger, two_byron_epochs_and_a_memo
from support.live_ogmios import block_json


def chain_of(count, word="block"):
    ledger = Ledger(first_slot=1_000)
    for number in range(count):
        held = [transaction(memo(f"{word} {number + 1}"), number=number)] * (number % 3 == 0)
        ledger.add((dijkstra_block if number > 8 else block)(held))
    return ledger.blocks


BLOCKS = chain_of(12)


def write_folder(folder, chunks, indexed=()):
    """A chunk that is None is missing. The index is laid out as in Dingo's preview chunks."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, chunk in enumerate(chunks):
        if chunk is not None:
            Path(folder, f"{number:05}.chunk").write_bytes(b"".join(one.wire for one in chunk))
    entries = b"".join(bytes(16) + one.hash + one.slot.to_bytes(8, "big") for one in indexed)
    Path(folder, f"{len(chunks) - 1:05}.secondary").write_bytes(entries)
    return Path(folder)


def scanned(path, **options):
    """The heights of the results, the errors and the warnings."""
    errors, warnings = [], []
    handlers = {
        "on_error": lambda _, said: errors.append(said),
        "on_warning": lambda _, said: warnings.append(said),
    }
    return [result.block for result in cip83.scan(path, **handlers, **options)], errors, warnings


def heights_named(errors):
    for said in errors:
        match re.match(
            r"blocks? (\d+)(?: to (\d+))? (?:is|are) missing|the blocks (before|after) (\d+)", said
        ).groups():
            case _, _, "before", height:
                yield from range(1, int(height))
            case _, _, "after", height:
                yield from range(int(height) + 1, len(BLOCKS) + 1)
            case first, last, _, _:
                yield from range(int(first), int(last or first) + 1)


@settings(max_examples=60)
@given(
    lost=st.sets(st.integers(1, 12), max_size=6),
    files=st.lists(st.integers(0, 4), min_size=12, max_size=12).map(sorted),
    has_workers=st.booleans(),
    period=st.sampled_from(
        [{}, {"since": "2000", "network": "preview"}, {"until": "2000", "network": "preview"}]
    ),
)
def test_the_errors_name_exactly_the_missing_heights(lost, files, has_workers, period):
    kept = [one for one in BLOCKS if one.height not in lost]
    by_file = {number: [*held] for number, held in groupby(kept, lambda one: files[one.height - 1])}
    chunks = [by_file.get(number, [] if number % 2 == 0 else None) for number in range(6)]
    with tempfile.TemporaryDirectory() as top, ThreadPoolExecutor(2) as pool:
        folder = write_folder(f"{top}/immutable", chunks, indexed=BLOCKS)
        options = period | {"executor": pool if has_workers else None, "cursor": f"{top}/.cursor"}
        heights, errors, _ = scanned(folder, **options)
        assert [*heights_named(errors)] == sorted(lost)
        assert heights == [one.height for one in kept if one.height % 3 == 1 and "until" not in period]
        assert scanned(folder, **options)[:2] == ([], errors)


def test_chosen_blocks_are_no_fault_elsewhere():
    chunks = [BLOCKS[3:4], BLOCKS[9:]]
    assert scanned(write_folder("picked", chunks)) == ([4, 10], [], [])
    assert scanned(sorted(write_folder("immutable", chunks).glob("*.chunk"))) == ([4, 10], [], [])


def test_a_folder_that_begins_late_is_said():
    _, errors, warnings = scanned(write_folder("immutable", [None, BLOCKS[6:]]))
    assert errors == [] and "begins at block 7" in warnings[0]


@pytest.mark.parametrize(
    ("chunks", "said"),
    [
        ([BLOCKS[:4] + chain_of(5, "other")[4:] + BLOCKS[5:]], "block 6 does not follow block 5"),
        ([BLOCKS[:6], BLOCKS[3:]], "block 4 comes after block 6"),
    ],
)
def test_blocks_of_another_chain_or_out_of_order(chunks, said):
    assert said in scanned(write_folder("immutable", chunks))[1][-1]


@pytest.mark.parametrize("cut", range(1, 6))
def test_byrons_boundary_blocks_are_no_gap(ledger, cut):
    two_byron_epochs_and_a_memo(ledger, 21_600)
    byron = ledger.blocks[:6]
    assert scanned(write_folder("immutable", [byron[:cut], byron[cut:]]))[1:] == ([], [])
    assert "block 2 is missing" in scanned(write_folder("immutable", [byron[:2], byron[3:]]))[1][0]


def test_a_cursor_of_an_earlier_release_says_that_it_cannot_check():
    folder = write_folder("immutable", [BLOCKS[:4], BLOCKS[4:8]])
    scanned(folder, cursor="cursor")
    cursor = json.loads(Path("cursor").read_text())
    for state in cursor["sources"].values():
        del state["runs"]
    write("cursor", cursor), write("immutable/00002.chunk", b"".join(one.wire for one in BLOCKS[8:]))
    heights, errors, (warning,) = scanned(folder, cursor="cursor")
    assert (heights, errors) == ([10], []) and "does not record" in warning


def test_a_table_gets_no_position_until_the_gap_is_mended():
    write_folder("db/immutable", [BLOCKS[:4], [], BLOCKS[8:]])
    arguments = ("scan", "db", "--database", "memos.db", "--cursor", "cursor")
    said = cli(*arguments, status=2).err
    assert "00002.chunk: blocks 5 to 8 are missing" in said and "position has not moved" in said
    write("db/immutable/00001.chunk", b"".join(one.wire for one in BLOCKS[4:8]))
    assert "position" not in cli(*arguments).err


def test_real_chunks_of_preview_with_others_missing_between():
    Path("immutable").mkdir()
    for number in ("00291", "00296"):
        Path(f"immutable/{number}.chunk").symlink_to(data(f"cardano/chunks/dingo-{number}.chunk"))
    said = scan("immutable", "--network", "preview", status=2).err
    assert re.findall(r"error: (\S+): blocks .* are missing", said) == ["immutable/00296.chunk"]


@pytest.mark.parametrize(
    ("chunk", "network"),
    [("cardano/chunks/dingo-00296.chunk", "mainnet"), ("mainnet/conway.chunk.gz", "preprod")],
)
def test_a_network_that_real_blocks_disprove_is_refused_before_anything_is_written(chunk, network):
    outputs = ("-o", "out.html", "--database", "memos.db")
    done = cli("scan", data(chunk), "--network", network, *outputs, status=2)
    assert f"not of {network}" in done.err and not [*Path().glob("*.html"), *Path().glob("*.db")]


@pytest.mark.parametrize(
    "blocks",
    [BLOCKS[0].wire, block([transaction()]), BLOCKS[9].wire, BLOCKS[0].wire.hex(), block_json(BLOCKS[0])],
)
def test_each_form_of_block_disproves_a_network(blocks):
    assert scanned([blocks], network="preview")[1] == []
    with pytest.raises(cip83.UsageError, match="a test network"):
        next(cip83.scan([blocks], network="mainnet"))


def test_a_hash_of_one_repeated_byte_is_damage():
    wire = BLOCKS[0].wire.replace(cbor2.loads(BLOCKS[0].wire)[1][0][0][7], b"\x07" * 32)
    assert "hash that its header names" in scanned(wire)[1][0]
    assert scanned(with_true_hash(wire)) == ([1], [], [])


@pytest.mark.parametrize("is_native", [True, False])
def test_a_block_past_the_limit_is_refused(monkeypatch, is_native):
    monkeypatch.setattr(block_walk, "NATIVE", block_walk.NATIVE and is_native)
    ledger = Ledger()
    ledger.grow(transaction(memo("large"), witnesses={0: bytes(limits.CBOR_ITEM_BYTES + limits.MIB)}))
    ledger.grow(transaction(memo("next")))
    heights, (error,), _ = scanned(b"".join(one.wire for one in ledger.blocks))
    assert "larger than the limit" in error and 1 not in heights


@pytest.mark.slow
def test_a_block_of_many_failed_transactions():
    failed = [[{0: [], 1: [], 2: 0}, {}, False, memo("a")]] * 40_000
    assert sum(result.scripts_failed for result in cip83.scan(block(failed))) == 40_000
