"""Providers that are on another network, behind, new, or lack a route."""

import base58
import cbor2
import pytest

import cip83
from support import cli, scan, servers
from support.chain import ADDRESS, SHOP, blake, wallet
from support.provider_apis import Tx, refusal

MAINNET_ADDRESS = "addr1vx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzers66hrl8"
only = {name: pytest.mark.parametrize("server", [name], indirect=True) for name in ("blockfrost", "koios")}


def watch(server, source=None, **options):
    options = {"addresses": SHOP, "start": "origin", "confirmations": 1, "until_tip": True, **options}
    return list(cip83.watch(source or server.source(), **options))


def answering(server, route, reply):
    """`reply` takes the true one."""
    answer = server.answer
    server.answer = lambda path, *rest: reply(answer(path, *rest)) if route in path else answer(path, *rest)


@pytest.mark.parametrize("command", ["scan", "watch"])
def test_another_network_than_the_one_named_or_that_of_an_address(server, command):
    server.chain, server.magic = [Tx(1, 1, pays=5)], 2
    named = cli(command, *server.flags, "--address", SHOP, "--network", "preprod", status=2)
    assert "is on preview, and not on preprod" in named.err and "memo 1" not in named.out
    said = cli(command, *server.flags, "--address", MAINNET_ADDRESS, status=2).err
    assert "is of mainnet, and not of preview" in said


def test_the_network_of_a_scan_counts_as_named(server):
    server.magic = 2
    with pytest.raises(cip83.ProviderError, match="on preview, and not on preprod"):
        list(cip83.scan(server.source(), network="preprod"))


def test_one_transaction_from_another_network(server):
    server.magic = 2
    server.chain = [Tx(1, 1)]
    for tx_hash in ("0" * 64, server.chain[0].hash):
        assert "is on preview" in cli("decrypt", *server.flags, "--network", "preprod", tx_hash, status=2).err


def test_otherwise_the_servers_network_is_taken_and_a_cursor_keeps_it(server):
    server.chain, server.magic = [Tx(1, 1, pays=5)], 2
    assert len(watch(server, cursor="cursor")) == 1
    server.magic = 1
    with pytest.raises(cip83.UsageError, match="of another network"):
        watch(server, cursor="cursor")


@pytest.mark.parametrize("reply", [refusal(404), (400, {"status_code": 400, "message": "Invalid path."})])
def test_a_server_that_does_not_say_its_network(server, caplog, reply):
    server.chain = [Tx(1, 1, pays=5)]
    answering(server, "genesis", lambda _: reply)
    assert len(watch(server)) == 1 and caplog.text == ""
    assert len(watch(server, server.source(network="preprod"))) == 1 and "does not say" in caplog.text


def test_an_old_tip_is_said_once(server, caplog):
    server.time_of = lambda height: 1_700_000_000
    watch(server)
    assert caplog.text.count("days old, so the newest memos are missing") == 1


def test_a_server_with_only_its_genesis_row(server, caplog):
    def without_place(reply):
        nulls = dict.fromkeys(("height", "slot", "block_no", "abs_slot"))
        return 200, [reply[1][0] | nulls] if isinstance(reply[1], list) else reply[1] | nulls

    for route in ("/tip", "/latest"):
        answering(server, route, without_place)
    assert watch(server, start="tip", cursor="cursor") == [] and "no block yet" in caplog.text
    del server.answer
    server.chain = [Tx(1, 1, pays=5)]
    assert len(watch(server, cursor="cursor")) == 1


@only["blockfrost"]
@pytest.mark.parametrize("works_at_first", [False, True])
@pytest.mark.parametrize("status", [400, 500])
def test_a_wallets_route_that_fails_gives_way_to_each_addresss(server, status, works_at_first):
    server.chain, good = [Tx(1, 1, pays=5)], iter([True] * works_at_first)
    answering(server, "/accounts/", lambda reply: reply if next(good, False) else refusal(status))
    assert len(watch(server, addresses=[SHOP, *wallet(2, shares_stake=True)])) == 1
    assert sum("/accounts/" in path for _, path, _ in server.requests) <= 7


def test_without_cbor_failed_scripts_are_not_taken_for_no_memo(server):
    server.chain, server.keeps_cbor = [Tx(1, 1, pays=5, valid=False)], False
    assert "failed its scripts" in cli("decrypt", *server.flags, server.chain[0].hash, status=2).err
    assert "failed its scripts" in scan(*server.flags, "--tx", server.chain[0].hash, status=2).err
    said = []
    assert watch(server, all_payments=True, on_warning=lambda _, message: said.append(message)) == []
    assert len(said) == 1 and "failed its scripts" in said[0]


def test_a_byron_payment_is_read_from_other_routes_or_gets_advice_that_helps(server):
    server.chain = [Tx(1, 1, pays=5, has_memo=False)]
    address = "Ae2tdPwUPEZFRbyhz3cpfC2CumGzNkFBN2L42rcUc2yjQpEkxDbkPodpMAi"
    server.chain[0].outputs, server.chain[0].touches = [(address, 5)], address.__eq__
    byron = cbor2.dumps([[], [[cbor2.loads(base58.b58decode(address)), 5]], {}])
    server.chain[0].cbor, server.chain[0].hash = byron.hex(), blake(byron).hex()
    is_koios = isinstance(server, servers.Koios)
    done = scan(*server.flags, "--address", address, "--all-payments", status=2 * is_koios)
    assert "tx_cbor" not in done.err and ("start after Byron" in done.err) == is_koios
    assert [row["paid"][0]["lovelace"] for row in done.rows] == ([] if is_koios else [5])
    assert scan(*server.flags, "--address", ADDRESS).rows == []


def test_a_payment_that_was_listed_once_is_asked_for_until_it_is_found(server, monkeypatch):
    """One true listing, whose own fetch meets only the replica, among listings that all lag."""

    def lag():
        path = server.requests[-1][1]
        if path.endswith(("transactions", "_txs")):
            listings.append(path)
            return 0 if len(listings) == 5 else 300
        is_fetch = "/tx" in path
        return 300 if is_fetch and len(listings) in (5, 6) and len(server.requests) < 45 else 0

    server.chain, server.height, listings, server.lag = [Tx(1, 750, pays=5)], 1_000, [], lag
    assert len(watch(server)) == 1 and len(listings) > 6


def test_one_stale_tip_does_not_count_as_being_behind(server, caplog):
    server.chain, server.height = [Tx(1, 5, pays=5)], 400
    watch(server, cursor="cursor")
    server.chain, server.height = [*server.chain, Tx(2, 401, pays=5)], 401
    stale = iter([300] * 9)
    server.lag = lambda: next(stale, 0)
    assert len(watch(server, cursor="cursor")) == 1 and "behind" not in caplog.text


def test_nothing_is_confirmed_on_a_chain_that_the_tip_has_shown_to_be_shorter(server):
    def answer(path, *rest):
        lost.requests = server.requests
        return true(path, *rest) if path.endswith(("/tip", "/latest")) else lost.answer(path, *rest)

    with type(server)(server.clock) as lost:
        lost.chain, lost.height, lost.forks, lost.limits_rate = [Tx(1, 450, pays=5)], 464, [450], False
        server.height, true, server.answer = 500, server.answer, answer

        def stop(place, message):
            raise TimeoutError(message)

        with pytest.raises(TimeoutError, match="contradicts itself"):
            next(cip83.watch(server.source(), addresses=SHOP, start="origin", on_warning=stop))


def test_a_server_that_changes_its_network_takes_nothing_back(server):
    server.chain = [Tx(1, 5, pays=5)]
    with cip83.watch(server.source(), addresses=SHOP, start="origin", confirmations=1) as results:
        assert next(results).lines == ["memo 1"]
        server.magic = 2
        server.fork(1)
        with pytest.raises(cip83.ProviderError, match="was on preprod, and is now on preview"):
            next(results)


@pytest.mark.parametrize("reply", [(404, b"<html>nginx</html>"), (400, b"no"), (200, {})])
def test_an_odd_reply_does_not_end_a_watch_that_has_reached_the_tip(server, reply, caplog):
    with cip83.watch(server.source(), addresses=SHOP, confirmations=1) as results:
        next(batch for batch in results.batches() if results.tally.in_step)
        server.faults, server.chain = {len(server.requests) + 1: reply}, [Tx(1, 5, pays=5)]
        assert next(results).lines == ["memo 1"] and "trying again" in caplog.text


def test_a_scans_cursor_keeps_the_network(server):
    scan(*server.flags, "--address", SHOP, "--cursor", "cursor")
    server.magic = 2
    assert "of another network" in scan(*server.flags, "--address", SHOP, "--cursor", "cursor", status=2).err
