from itertools import islice

import pytest

import cip83
from cip83 import waiting
from cip83.sources.providers import pace
from support import cli, scan, servers
from support.chain import SHOP, wallet
from support.provider_apis import Tx, chain, refusal


@pytest.fixture
def play(server, monkeypatch):
    """Takes a script, which goes on by one step each time the watcher waits."""

    def start(script):
        def sleep(seconds):
            server.clock.sleep(seconds)
            assert server.clock.now < 1_000
            if seconds == pace.OWN_SERVER_SECONDS:
                next(script, None)

        monkeypatch.setattr(waiting, "sleep", sleep)

    return start


def watch(server, **options):
    return cip83.watch(
        server.source(), **{"addresses": SHOP, "confirmations": 3, "cursor": "cursor", **options}
    )


def texts(results):
    return ["-" * result.rolled_back + result.lines[0][5:] for result in results]


def test_depth_forks_and_failures(server, play):
    def script():
        server.chain += [Tx(1, 201, pays=5), Tx(9, 201), Tx(2, 202, pays=6), Tx(8, 204, pays=1)]
        yield
        server.fork(204)
        server.faults[len(server.requests) + 2] = refusal(500)
        yield
        yield
        server.fork(200, Tx(2, 203, pays=6))
        yield

    server.chain, said = [Tx(0, 200, pays=5)], []
    play(script())
    with watch(server, on_warning=lambda place, message: said.append(message)) as results:
        found = list(islice(results, 5))
    assert texts(found) == ["1", "2", "-2", "-1", "2"] and 500 in server.statuses
    assert [message[:33] for message in said] == ["this new cursor begins at the tip"]
    assert [(r.block, r.slot, r.confirmations, r.paid[0]["lovelace"]) for r in found[:2]] == [
        (201, 4020, 4, 5),
        (202, 4040, 3, 6),
    ]
    assert 429 not in server.statuses


def test_a_fork_while_it_was_down_and_one_while_it_reads(server, play):
    play(iter(()))
    server.chain, server.height = [Tx(number, 10 + number, pays=5) for number in range(4)], 15
    assert texts(watch(server, start=f"200.{server.block_hash(10)}", until_tip=True)) == ["1", "2", "3"]
    server.fork(13, Tx(5, 14, pays=5))
    route = "tx_cbor" if isinstance(server, servers.Koios) else "/cbor"
    answer, server.tricks = server.answer, [lambda: server.fork(14, Tx(6, 14, pays=5))]

    def forks_after_the_fetch(path, *more):
        reply = answer(path, *more)
        if route in path and server.tricks:
            server.tricks.pop()()
        return reply

    server.answer = forks_after_the_fetch
    assert texts(watch(server, until_tip=True)) == ["-3", "6"]
    server.fork(1)
    with pytest.raises(cip83.ProviderError, match="none of the blocks"):
        list(watch(server, until_tip=True))


def test_a_server_that_lags_takes_nothing_back(server, caplog):
    server.chain, server.height = [Tx(1, 5, pays=5)], 9
    assert texts(watch(server, start="origin", until_tip=True)) == ["1"]
    server.chain, server.height = [], 4
    assert list(watch(server, until_tip=True)) == [] and "behind" in caplog.text


@pytest.mark.slow
def test_by_label_and_a_bad_token(server):
    server.chain, server.height = chain(450), 200
    arguments = ("watch", *server.flags, "--from", "origin", "--until-tip", "--format", "jsonl")
    if isinstance(server, servers.Koios):
        assert len(cli(*arguments).out.splitlines()) == 450
    else:
        assert "no block heights" in cli(*arguments, status=2).err
    wrong = {"BLOCKFROST_PROJECT_ID": "wrong", "KOIOS_API_TOKEN": "wrong"}
    assert "refuses the token" in cli(*arguments, "--address", SHOP, env=wrong, status=2).err


def test_addresses_that_share_a_stake_key_are_listed_together_and_still_told_apart(server):
    server.chain, server.height = [Tx(1, 5, pays=5)], 9
    others = wallet(20, shares_stake=True)
    assert texts(watch(server, addresses=[SHOP, *others], start="origin", until_tip=True)) == ["1"]
    assert not any("address" in path for _, path, _ in server.requests)
    assert texts(watch(server, addresses=others, start="origin", until_tip=True, cursor=None)) == []


@pytest.mark.slow
@pytest.mark.parametrize(("addresses", "shares_stake"), [(1, False), (100, True), (100, False)])
def test_an_idle_day_fits_the_free_plan_or_is_warned_of(server, caplog, addresses, shares_stake):
    hours = 3 if isinstance(server, servers.Koios) else 0.3  # Koios's rounds are minutes apart.
    daily = servers.requests_a_day(server, wallet(addresses, shares_stake), hours)
    if isinstance(server, servers.Blockfrost) and addresses > 1 and not shares_stake:
        assert "requests a day" in caplog.text
    else:
        assert 0 < daily < (5_000 if isinstance(server, servers.Koios) else 25_000) and caplog.text == ""


def test_a_spent_quota_is_waited_out(server, caplog):
    server.chain, server.height, server.faults = [Tx(1, 5, pays=5)], 9, {1: refusal(402)}
    assert texts(watch(server, start="origin", until_tip=True)) == ["1"]
    assert "quota" in caplog.text and server.clock.now >= 900


def test_a_source_that_was_watched_still_retries(server):
    source = server.source(addresses=SHOP)
    server.chain, server.height = [Tx(1, 5, pays=5)], 9
    list(cip83.watch(source, until_tip=True))
    server.faults = {len(server.requests) + 1: refusal(500)}
    assert len(list(cip83.scan(source))) == 1


def test_all_payments_and_the_block_of_a_named_transaction(server):
    server.chain, server.height = [Tx(1, 5, pays=5, has_memo=False), Tx(2, 6, pays=7)], 9
    for results in (
        watch(server, start="origin", until_tip=True, all_payments=True),
        cip83.scan(server.source(addresses=SHOP), all_payments=True),
    ):
        assert [(r.status, r.paid[0]["lovelace"]) for r in results] == [("no-memo", 5), ("plain", 7)]
    assert scan(*server.flags, "--tx", server.chain[1].hash).rows[0]["block"] == 6


class Copy(servers.Blockfrost):
    """The faults of servers that copy Blockfrost's routes."""

    quirk = None

    def answer(self, path, query, body, headers):
        if self.quirk == "dingo" and not path.startswith("/api/"):
            return refusal(404)
        if self.quirk == "dolos" and "to" in query:
            return refusal(400)
        if self.quirk == "dingo":
            query = {name: value for name, value in query.items() if name not in ("from", "to")}
        route, _, name = path.rpartition("/")
        if self.quirk == "dingo" and route.endswith("blocks") and name.isdigit():
            path = f"{route}/{int(name) + 1}"
        status, reply = super().answer(path, query, body, headers)
        return status, {"cbor": "a0"} if self.quirk == "yaci" and "cbor" in reply else reply


@pytest.mark.parametrize("quirk", ["dingo", "dolos", "yaci", "no cbor"])
def test_servers_that_copy_blockfrost(monkeypatch, quirk):
    monkeypatch.setattr(waiting, "time", clock := servers.Clock())
    with Copy(clock) as server:
        server.quirk, server.keeps_cbor = quirk, quirk != "no cbor"
        server.chain, server.height = [Tx(number, 2 * number + 1, pays=5) for number in range(104)], 300
        source = cip83.Blockfrost(base_url=server.url, token=servers.TOKEN)
        start = f"{20 * 204}.{server.block_hash(204)}"
        found = cip83.watch(source, addresses=SHOP, start=start, until_tip=True)
        assert [(r.lines, r.paid[0]["lovelace"]) for r in found] == [(["memo 102"], 5), (["memo 103"], 5)]
        with pytest.raises(cip83.ProviderError, match="base URL"):
            list(cip83.scan(cip83.Blockfrost(base_url=server.url[:-4], token=servers.TOKEN, addresses=SHOP)))


def test_a_listing_may_always_lag_by_120_blocks(server, play):
    """Every other request is answered from the tip."""

    def script():
        for _ in range(300):
            server.height += 1
            server.chain += [Tx(1, 230, pays=5)] * (server.height == 230)
            yield

    server.height, server.limits_rate = 200, False
    server.lag = lambda: 120 * server.requests[-1][1].endswith(("transactions", "_txs"))
    play(script())
    with watch(server) as results:
        assert texts([next(results)]) == ["1"] and server.height == 350


def test_a_listing_may_lag_by_any_number_of_blocks_seven_times_in_a_row(server):
    def lag():
        is_listing = server.requests[-1][1].endswith(("transactions", "_txs"))
        return next(lags, 0) if is_listing else 0

    server.chain, server.height, lags, server.lag = [Tx(1, 500, pays=5)], 1_000, iter([900] * 7), lag
    assert texts(watch(server, start="origin", until_tip=True)) == ["1"]
