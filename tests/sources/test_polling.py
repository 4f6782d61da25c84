from itertools import islice

import pytest

import cip83
from cip83 import waiting
from cip83.sources.providers import pace
from support import cli, servers
from support.chain import SHOP
from support.servers import Tx, refusal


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


def fork(server, height, *new):
    server.height = server.tip + 1
    server.chain = [tx for tx in server.chain if tx.height < height] + list(new)
    server.forks.append(height)


def test_depth_forks_and_failures(server, play):
    def script():
        server.chain += [Tx(1, 201, pays=5), Tx(9, 201), Tx(2, 202, pays=6), Tx(8, 204, pays=1)]
        yield
        fork(server, 204)
        server.faults[len(server.requests) + 2] = refusal(500)
        yield
        yield
        fork(server, 200, Tx(2, 203, pays=6))
        yield

    server.chain, said = [Tx(0, 200, pays=5)], []
    play(script())
    with watch(server, on_warning=lambda place, message: said.append(message)) as results:
        found = list(islice(results, 5))
    assert texts(found) == ["1", "2", "-2", "-1", "2"] and 500 in server.statuses and said == []
    assert [(r.block, r.slot, r.confirmations, r.paid[0]["lovelace"]) for r in found[:2]] == [
        (201, 4020, 4, 5),
        (202, 4040, 3, 6),
    ]
    assert 429 not in server.statuses


def test_a_fork_while_it_was_down_and_one_while_it_reads(server, play):
    play(iter(()))
    server.chain, server.height = [Tx(number, 10 + number, pays=5) for number in range(4)], 15
    assert texts(watch(server, start=f"200.{server.block_hash(10)}", until_tip=True)) == ["1", "2", "3"]
    fork(server, 13, Tx(5, 14, pays=5))
    route = "tx_cbor" if isinstance(server, servers.Koios) else "/cbor"
    answer, server.tricks = server.answer, [lambda: fork(server, 14, Tx(6, 14, pays=5))]

    def forks_after_the_fetch(path, *more):
        reply = answer(path, *more)
        if route in path and server.tricks:
            server.tricks.pop()()
        return reply

    server.answer = forks_after_the_fetch
    assert texts(watch(server, until_tip=True)) == ["-3", "6"]
    fork(server, 1)
    with pytest.raises(cip83.ProviderError, match="none of the blocks"):
        list(watch(server, until_tip=True))


def test_a_server_that_lags_takes_nothing_back(server, caplog):
    server.chain, server.height = [Tx(1, 5, pays=5)], 9
    assert texts(watch(server, start="origin", until_tip=True)) == ["1"]
    server.chain, server.height = [], 4
    assert list(watch(server, until_tip=True)) == [] and "behind" in caplog.text


def test_by_label_and_a_bad_token(server):
    server.chain, server.height = servers.chain(450), 200
    arguments = ("watch", *server.flags, "--from", "origin", "--until-tip", "--format", "jsonl")
    if isinstance(server, servers.Koios):
        assert len(cli(*arguments).out.splitlines()) == 450
    else:
        assert "no block heights" in cli(*arguments, status=2).err
    wrong = {"BLOCKFROST_PROJECT_ID": "wrong", "KOIOS_API_TOKEN": "wrong"}
    assert "refuses the token" in cli(*arguments, "--address", SHOP, env=wrong, status=2).err
