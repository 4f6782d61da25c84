import json
import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest

import cip83
from cip83.sources.providers import http
from support import COMMAND, FIXTURES, cli, scan, servers, write
from support.chain import ADDRESS, SHOP, SHOP_STAKE, tx_hash
from support.provider_apis import TOKEN, Tx, chain, refusal

QUERIES = pytest.mark.parametrize("query", [{}, {"addresses": ADDRESS}], ids=["label", "address"])
only = {name: pytest.mark.parametrize("server", [name], indirect=True) for name in ("blockfrost", "koios")}


def numbers(results):
    return [int(result.lines[0].split()[1]) for result in results]


def read(server, cursor=None, **query):
    """The memos that came, and the error that ended the scan, if any."""
    results = []
    try:
        results.extend(cip83.scan(server.source(**query), cursor=cursor))
    except cip83.ProviderError as error:
        return sorted(numbers(results)), str(error)
    return sorted(numbers(results)), None


@pytest.mark.slow
@QUERIES
def test_pages_to_the_end_within_every_limit(server, query):
    count = 700 if query and isinstance(server, servers.Blockfrost) else 2_100
    server.chain = chain(count)
    assert read(server, **query, **({"token": ""} if isinstance(server, servers.Koios) else {})) == (
        list(range(count)),
        None,
    )
    assert set(server.statuses) <= {200, 404}


@pytest.mark.slow
def test_by_hash_keeps_the_order_and_reports_what_is_unknown(server):
    server.chain = [*chain(20), Tx(20, 9, valid=False), Tx(21, 9, has_memo=False)]
    hashes = [tx.hash for tx in server.chain[::-1]]
    done = scan(*server.flags, *(f"--tx={h}" for h in [tx_hash(0), *hashes]), status=2)
    assert [row["tx_hash"] for row in done.rows] == hashes[1:]
    assert [row.get("scripts_failed", False) for row in done.rows] == [True] + [False] * 20
    assert f"knows no transaction {tx_hash(0)}" in done.err


def test_a_server_that_keeps_no_transactions_still_gives_metadata(server):
    server.chain, server.keeps_cbor = chain(5), False
    assert read(server, addresses=ADDRESS) == ([0, 1, 2, 3, 4], None)


def test_nothing_to_read_is_no_error_but_a_wrong_url_is(server):
    server.chain = chain(3)
    assert read(server, addresses=SHOP) == read(server, txs=[]) == ([], None)
    assert "base URL" in read(server, base_url=server.url.replace("/api", "/other"))[1]


@only["koios"]
def test_koios_with_smaller_limits_than_documented(server):
    server.chain, server.page_limit, server.registered_limit = chain(300, per_block=150), 40, 1_000
    assert read(server) == (list(range(300)), None)
    assert server.statuses.count(413) == 1


def test_passing_faults_are_retried_with_back_off(server):
    server.chain = chain(3)
    server.faults = {1: refusal(500), 2: "hang up", 3: (200, b"[{"), 4: (*refusal(429), ("Retry-After", 30))}
    assert read(server) == ([0, 1, 2], None)
    assert [at for at, _, _ in server.requests[:5]] == [0, 1, 3, 7, 37]


def test_retries_are_bounded(server):
    server.faults = dict.fromkeys(range(1, 50), refusal(504))
    assert "6 times in a row (HTTP 504)" in read(server)[1]
    assert len(server.requests) == 6


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(http, "TIMEOUT", 0.05)
    release = threading.Event()
    server.faults = dict.fromkeys(range(1, 7), lambda: release.wait(60) and "hang up")
    assert "timed out" in read(server)[1]
    release.set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (refusal(402), "quota"),
        (refusal(418), "banned"),
        ((403, {"message": f"Bad token {TOKEN}"}), "refuses the token"),
        ((400, {"message": f"Bad token {TOKEN}"}), "[token]"),
        ((429, b"Exceeded Tier Limit"), "quota"),
        ((429, b"", ("Retry-After", 86_400)), "quota"),
        ((200, {"not": "rows"}), "not what"),
    ],
)
def test_stops_at_once_and_never_shows_the_token(server, reply, reason):
    server.faults = {1: reply}
    done = scan(*server.flags, "--by-label", "--cursor", "cursor", status=2)
    assert reason in done.err and TOKEN not in done.out + done.err + repr(server.source())
    assert len(server.requests) == 1


def test_the_token_never_follows_a_redirect_to_another_host(server):
    with servers.Koios(server.clock) as other:
        server.faults = {1: (307, b"", ("Location", other.url))}
        assert "another host" in read(server)[1]
        assert other.requests == []


@only["blockfrost"]
def test_a_redirect_on_the_same_host_is_followed(server):
    server.chain, server.faults = chain(2), {2: (307, b"", ("Location", "/api/metadata/txs/labels/674/cbor"))}
    assert read(server) == ([0, 1], None)


def test_wrong_calls_are_refused_before_any_request(server):
    for query in (
        {"txs": "abc"},
        {"addresses": "addr_sk1" + "q" * 58},
        {"addresses": ADDRESS[:-1] + "q"},
        {"addresses": ADDRESS, "network": "mainnet"},
        {"token": "two words"},
        {"network": "moon"},
        {"base_url": server.url.replace("//", "//user:password@")},
        {"base_url": "http://memos.invalid"},
    ):
        with pytest.raises(cip83.UsageError):
            server.source(**query)
    assert "--by-label" in cli("scan", *server.flags, status=2).err
    assert server.requests == []


@QUERIES
def test_a_cursor_resumes_after_a_failure_and_on_later_runs(server, query):
    server.chain, server.faults = chain(450, blocks_apart=40), {24: refusal(402)}
    first, error = read(server, "cursor", **query)
    assert first and error
    second, error = read(server, "cursor", **query)
    assert sorted(first + second) == list(range(450)) and not error
    server.requests.clear()
    assert read(server, "cursor", **query) == ([], None) and len(server.requests) <= 70
    assert TOKEN not in Path("cursor").read_text()


@QUERIES
def test_a_rollback_misses_nothing(server, query):
    server.chain = chain(450, blocks_apart=40)
    read(server, "cursor", **query)
    kept = server.chain[-1]
    server.chain[-9:] = [Tx(900, server.chain[-9].height), kept, Tx(901, kept.height)]
    assert read(server, "cursor", **query) == ([900, 901], None)


@only["blockfrost"]
def test_a_rollback_past_the_cursor_starts_again(server, caplog):
    server.chain = chain(450)
    read(server, "cursor")
    server.chain[100:] = chain(20, start=900)
    assert set(read(server, "cursor")[0]) >= set(range(900, 920))
    assert "starts again" in caplog.text


@only["koios"]
def test_a_transaction_that_vanishes_is_not_passed_over(server):
    server.chain, server.faults = chain(3), dict.fromkeys(range(5, 11), (200, []))
    assert "did not have it" in read(server, "cursor")[1]
    assert read(server, "cursor") == ([0, 1, 2], None)


def test_a_result_that_was_not_taken_is_not_marked_as_read(server):
    server.chain = chain(3)
    results = cip83.scan(server.source(), cursor="cursor")
    next(results)
    results.close()
    assert read(server, "cursor") == ([0, 1, 2], None)


@pytest.mark.slow
def test_a_kill_misses_nothing(server):
    server.chain = chain(450)
    arguments = [*server.flags, "--by-label", "--cursor", "cursor", "--format", "jsonl", "-o", "out"]
    server.faults = {24: lambda: os.kill(process.pid, signal.SIGKILL) or "hang up"}
    with subprocess.Popen([COMMAND, "scan", *arguments]) as process:
        assert process.wait(60) == -signal.SIGKILL
    before = Path("out").read_text()
    cli("scan", *arguments)
    after = Path("out").read_text()
    assert before and after.startswith(before) and len(after.splitlines()) < 450 + len(before.splitlines())
    assert {json.loads(line)["tx_hash"] for line in after.splitlines()} == {tx.hash for tx in server.chain}


@only["koios"]
def test_the_frozen_cursor_still_resumes(server):
    server.chain = chain(5)
    write(
        "cursor",
        (FIXTURES / "cursor-v1.json").read_text().replace("https://api.koios.rest/api/v1", server.url),
    )
    assert read(server, "cursor") == ([3, 4], None)


@pytest.mark.parametrize(("content", "reason"), [("{", "damaged"), ('{"cip83-cursor": 2}', "later cip83")])
def test_a_strange_cursor_is_refused_and_kept(content, reason):
    assert reason in cli("scan", write("memos", ""), "--cursor", write("cursor", content), status=2).err
    assert Path("cursor").read_text() == content


def test_what_was_paid_comes_once_for_two_addresses(server):
    server.chain = [Tx(0, 1), Tx(1, 2, pays=7), Tx(2, 3, pays=8, valid=False)]
    rows = scan(*server.flags, "--address", SHOP, "--address", ADDRESS, "--tx", server.chain[1].hash).rows
    assert [[(paid["address"], paid["lovelace"]) for paid in row["paid"]] for row in rows] == [
        [(ADDRESS, 2_000_000), (SHOP, 7)],
        [(ADDRESS, 10_000_000)],
        [],
    ]


def test_the_addresses_of_a_scan_narrow_a_query_by_label(server):
    server.chain = [Tx(0, 1), Tx(1, 2, pays=7)]
    assert [result.paid[0]["lovelace"] for result in cip83.scan(server.source(), addresses=SHOP)] == [7]


def test_a_stake_address_lists_a_wallet_and_gives_no_amount(server):
    server.chain = [Tx(0, 1), Tx(1, 2, pays=7)]
    (row,) = scan(*server.flags, "--address", SHOP_STAKE).rows
    assert row["lines"] == ["memo 1"] and "paid" not in row


@only["koios"]
def test_a_server_without_outputs_says_that_the_amount_is_unknown(server):
    server.chain, server.keeps_cbor = chain(1), False
    done = scan(*server.flags, "--address", ADDRESS, status=2)
    assert "no outputs" in done.err and done.rows[0]["problems"][0]["code"] == "paid-unknown"
    assert "tx_cbor" in done.err
    assert (
        "no outputs"
        in cli(
            "watch", *server.flags, "--address", ADDRESS, "--from", "origin", "--confirmations", 1, status=2
        ).err
    )


@only["blockfrost"]
def test_a_compatible_server_that_gives_the_bare_value(server):
    server.chain, server.bare_values = chain(3), True
    server.chain[1].metadata = {674: {674: {"msg": ["nested"]}}}
    assert [result.lines for result in cip83.scan(server.source())] == [["memo 0"], None, ["memo 2"]]


def test_a_byron_transaction_has_no_memo_and_is_no_error(server):
    server.chain = chain(2)
    server.chain[0].cbor = "839fff9fffa0"
    assert read(server, addresses=ADDRESS) == ([1], None)


@pytest.mark.slow
@only["koios"]
def test_koios_never_sorts_the_whole_chain_for_a_page(server):
    server.chain = chain(6_000, blocks_apart=3)
    assert read(server) == (list(range(6_000)), None) and server.most_sorted <= 2_100


@pytest.mark.slow
@pytest.mark.parametrize("bad", ["8400", "84a40080018002001780a0f5f6"], ids=["cut", "later era"])
def test_a_transaction_that_could_not_be_read_is_asked_for_again(server, bad):
    server.chain = chain(9, blocks_apart=3_000)
    server.limits_rate = False  # A command's pauses do not move the stand-in's clock.
    good, server.chain[1].cbor = server.chain[1].cbor, bad
    arguments = (*server.flags, "--address", ADDRESS, "--cursor", "cursor")
    assert len(scan(*arguments, status=2).rows) == 8
    assert scan(*arguments, status=2).rows == []
    server.chain[1].cbor = good
    assert [(row["lines"], row["block"]) for row in scan(*arguments).rows] == [(["memo 1"], 1)]
    assert scan(*arguments).rows == []


@only["blockfrost"]
def test_without_cbor_a_collateral_return_and_failed_scripts_pay_nothing(server):
    def with_collateral_return(tx):
        reply = utxos(tx)
        return reply | {
            "outputs": [*reply["outputs"], reply["outputs"][1] | {"collateral": True, "output_index": 2}]
        }

    server.chain, server.keeps_cbor = [Tx(1, 2, pays=7), Tx(2, 3, pays=8)], False
    summary, server.summary = server.summary, lambda tx: summary(tx) | {"valid_contract": tx.number == 1}
    utxos, server.utxos = server.utxos, with_collateral_return
    found = [(r.paid, r.scripts_failed) for r in cip83.scan(server.source(addresses=SHOP))]
    assert found == [([{"address": SHOP, "index": 1, "lovelace": 7}], False), ([], True)]
