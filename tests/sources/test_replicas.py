"""Providers behind a balancer. Each mechanism of listing and polling has a story that fails without it."""

import random
from itertools import count, cycle
from unittest import mock

import pytest

import cip83
from cip83.sources.providers import koios
from support import scan, servers
from support.chain import ADDRESS, SHOP, in_pairs, wallet
from support.provider_apis import Tx, chain

only = {name: pytest.mark.parametrize("server", [name], indirect=True) for name in ("blockfrost", "koios")}
commands = pytest.mark.parametrize("command", ["scan", "watch"])


@pytest.fixture(autouse=True)
def _seeded(server):
    random.seed(1)
    server.limits_rate, server.checks = False, 0


def read(server, command="watch", addresses=SHOP, **options):
    if command == "scan":
        results = cip83.scan(server.source(), addresses=addresses, **options)
    else:
        options = {"start": "origin", "confirmations": 1, "until_tip": True, **options}
        results = cip83.watch(server.source(), addresses=addresses, **options)
    return ["-" * result.rolled_back + result.lines[0][5:] for result in results]


def is_listing(server):
    return server.requests[-1][1].endswith(("transactions", "_txs"))


def asked(server, *routes):
    return sum(any(route in path for route in routes) for _, path, _ in server.requests)


def rounds_of(server, **options):
    """A running watch. Each step is one more round at the tip, and gives what that round reported."""
    options = {"addresses": SHOP, "start": "origin", "confirmations": 1, **options}
    with cip83.watch(server.source(), **options) as results:
        texts, now = [], server.clock.now
        for batch in results.batches():
            if server.clock.now >= now + 2:
                yield texts
                texts, now = [], server.clock.now
            texts += ["-" * result.rolled_back + result.lines[0][5:] for result in batch]


@commands
@pytest.mark.parametrize(("replicas", "addresses", "keeps_cbor"), [(2, 1, True), (2, 3, False), (3, 3, True)])
def test_no_request_always_meets_the_stalled_replica(
    server, command, replicas, addresses, keeps_cbor, caplog
):
    server.chain, server.height = [Tx(1, 900, pays=5), Tx(2, 901, pays=5)], 1_000
    server.keeps_cbor = keeps_cbor or isinstance(server, servers.Koios)
    for stalled in range(replicas):
        server.lag = cycle(500 * (turn == stalled) for turn in range(replicas)).__next__
        assert read(server, command, [SHOP, *wallet(addresses - 1, False)]) == ["1", "2"]
    assert caplog.text == ""


@commands
def test_a_second_page_does_not_always_meet_the_stalled_replica(server, command):
    server.chain, server.height = [Tx(number, 600 + number, pays=5) for number in range(102)], 1_000
    server.lag, server.page_limit = cycle([0, 500]).__next__, 100
    assert len(read(server, command)) == 102


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.25, 0.6])
def test_scans_that_often_meet_a_stalled_replica_miss_nothing(server, share):
    server.chain, server.height = [Tx(1, 100, pays=5), Tx(2, 900, pays=5)], 1_000
    server.lag = lambda: 500 * (random.random() < share)
    outcomes = []
    for _ in range(30):
        try:
            outcomes.append(read(server, "scan"))
        except cip83.ProviderError:
            outcomes.append("exit 2")
    assert {*map(str, outcomes)} <= {"['1', '2']", "exit 2"} and outcomes.count("exit 2") <= 30 * share**3


@commands
def test_while_a_replica_is_far_behind_eight_empty_listings_prove_nothing(server, command):
    server.chain, server.height, tips, listings = [Tx(1, 900, pays=5)], 1_000, count(), count()
    server.lag = lambda: 500 * (next(listings) < 18 if is_listing(server) else next(tips) == 3)
    assert read(server, command) == ["1"]


@commands
@pytest.mark.parametrize("one_in", [25, 10_000])
def test_a_run_that_hardly_ever_meets_a_good_replica_says_so(server, command, one_in):
    server.chain, server.height, requests = [Tx(1, 900, pays=5)], 1_000, count()
    server.lag = lambda: 500 * (is_listing(server) or next(requests) % one_in != 2)
    with pytest.raises(cip83.ProviderError, match="500 blocks behind, so the newest memos may be missing"):
        read(server, command)


def overstating(server, times):
    answer, left = server.answer, iter([True] * times)

    def overstated(path, *rest):
        status, reply = answer(path, *rest)
        for row in reply if isinstance(reply, list) else [reply]:
            for depth in {"confirmations", "num_confirmations"} & row.keys():
                row[depth] += 10_000 * ("latest" not in path and next(left, False))
        return status, reply

    server.answer = overstated


def test_an_overstated_depth_stalls_nothing_and_is_not_passed_on(server):
    server.chain, server.height = [Tx(1, 5, pays=5)], 9
    overstating(server, 1)
    options = {
        "addresses": SHOP,
        "start": "origin",
        "confirmations": 1,
        "until_tip": True,
        "cursor": "cursor",
    }
    assert [result.confirmations for result in cip83.watch(server.source(), **options)] == [5]
    server.chain.append(Tx(2, 10, pays=5))
    assert read(server, cursor="cursor") == ["2"]


def test_an_overstated_tip_is_forgotten(server):
    server.chain, server.height, watch = [], 9, rounds_of(server)
    next(watch)
    server.height = 10_000
    server.faults = {len(server.requests) + 2: lambda: setattr(server, "height", 9)}
    next(watch)
    server.chain = [Tx(1, 10, pays=5)]
    assert any(next(watch) == ["1"] for _ in range(60))


def test_a_replica_on_a_lost_fork_is_not_believed_once_a_tip_has_shown_a_longer_chain(server):
    def answer(path, *rest):
        nonlocal has_shown
        is_block = "block" in path and "latest" not in path
        is_true = (is_block and not has_shown) or (has_shown and path.endswith(("/tip", "/latest")))
        has_shown = has_shown or is_block
        return true(path, *rest) if is_true else lost.answer(path, *rest)

    with type(server)(server.clock) as lost:
        lost.chain, lost.height, lost.forks, lost.limits_rate = [Tx(1, 450, pays=5)], 464, [450], False
        server.height, true, server.answer, has_shown = 500, server.answer, answer, False
        watch = rounds_of(server, start=f"{20 * 400}.{server.block_hash(400)}")
        assert [next(watch) for _ in range(3)] == [[]] * 3


def test_the_listings_before_a_fork_do_not_count(server):
    server.chain, server.height, listings = [Tx(1, 5, pays=5)], 9, count(1)

    def lag():
        number = next(listings) if is_listing(server) and not asked_again() else 0
        if number == 7:
            server.fork(5, Tx(2, 5, pays=5))
        return 6 * (7 <= number <= 12)

    def asked_again():  # Koios's second page.
        return server.requests[-2][1] == server.requests[-1][1]

    server.lag = lag
    assert read(server) == ["1", "-1", "2"]


def test_a_listing_that_was_cut_short_does_not_count_towards_the_end(server):
    from cip83.sources.recent_blocks import Depths

    server.chain, server.height = [Tx(number, number, pays=5) for number in range(1, 200)], 300
    assert len(read(server, _depths=Depths(listings=2, batch=1))) == 199


def test_the_start_moves_on_a_quiet_chain_and_a_transaction_without_a_memo_is_fetched_once(server):
    server.chain, server.height = [Tx(1, 990, pays=5, has_memo=False)], 1_000
    assert read(server, cursor="cursor") == [] and asked(server, "cbor") == 1
    with open("cursor") as cursor:
        assert f'"start":[{20 * 880},' in cursor.read()


def test_a_standing_tip_is_listed_ever_less(server):
    server.height, watch = 9, rounds_of(server)
    for _ in range(40):
        next(watch)
    assert 5 <= asked(server, "transactions", "_txs") <= 8


def test_a_transaction_that_is_listed_and_never_shown_is_not_passed_over(server):
    def stop(place, message):
        raise TimeoutError(message)

    server.chain, server.height, answer = [Tx(1, 5, pays=5)], 900, server.answer
    nothing = (200, []) if isinstance(server, servers.Koios) else (404, {"status_code": 404})
    server.answer = lambda path, *rest: nothing if "/tx" in path else answer(path, *rest)
    with pytest.raises(TimeoutError, match="does not show it in a block"):
        read(server, on_warning=stop)


def test_a_scans_results_name_their_block_and_come_in_its_order(server):
    server.chain = chain(40, per_block=20)
    for query in (("--address", ADDRESS), ("--by-label",)):
        rows = scan(*server.flags, *query).rows
        places = [(row["tx_hash"], row["block"], row["block_hash"], row["tx_index"]) for row in rows]
        assert places == [
            (tx.hash, tx.height, server.block_hash(tx.height), server.index_of(tx)) for tx in server.chain
        ]


@only["koios"]
@pytest.mark.parametrize(("shares_stake", "most"), [(False, 300), (True, 45)])
def test_a_scan_of_200_addresses(server, shares_stake, most):
    server.chain, server.height = [Tx(number, number, pays=5) for number in range(1, 30)], 1_000
    addresses = [SHOP, *wallet(199, shares_stake)]
    for expected in (29, 0):
        server.requests.clear()
        assert len(list(cip83.scan(server.source(addresses=addresses), cursor="cursor"))) == expected
        assert len(server.requests) < most


def test_other_addresses_under_one_cursor_are_warned_of(server):
    flags = (*server.flags, "--cursor", "cursor", "--address", SHOP)
    assert "differ" not in scan(*flags).err + scan(*flags).err
    assert "may come again with other amounts" in scan(*flags, "--address", ADDRESS).err


def test_addresses_come_and_go_under_one_cursor_and_nothing_is_skipped_or_repeated(server):
    server.chain, others = [Tx(1, 1, pays=5), Tx(2, 5_000)], in_pairs(4)

    def numbers(*addresses):
        server.requests.clear()
        results = cip83.scan(server.source(addresses=[*addresses]), cursor="cursor")
        return [result.lines[0][5:] for result in results]

    assert numbers(SHOP, *others) == ["1"]
    server.chain += [Tx(3, 6_000, pays=5), Tx(4, 9_000)]
    assert numbers(*others) == []
    assert numbers(SHOP, *others) == ["3"]
    assert numbers(SHOP, ADDRESS, *others) == ["1", "2", "3", "4"]
    assert numbers(SHOP, ADDRESS, *others) == []
    assert asked(server, "_txs") <= 16


@only["koios"]
def test_koios_names_no_era_after_conway(server, caplog):
    server.chain, block = [Tx(1, 1, pays=5)], server.block
    server.block = lambda *where: block(*where) | {"era": None}
    for command in ("scan", "watch"):
        caplog.clear()
        assert read(server, command) == ["1"] and "Dijkstra" in caplog.text


@pytest.mark.slow
@only["koios"]
@pytest.mark.parametrize(
    ("payments", "addresses", "fits"), [(200, 1, True), (200, 100, True), (4_000, 100, False)]
)
def test_a_busy_day_fits_the_free_plan_or_is_warned_of(server, caplog, payments, addresses, fits):
    hours, numbers = 4, count()

    def grow():
        server.height = 1_000 + int(server.clock.now / 20)
        while len(server.chain) < server.clock.now * payments / 86_400:
            server.chain.append(Tx(next(numbers), server.height, pays=5))

    server.lag, found = grow, 0
    with mock.patch.object(koios, "hosted_url", lambda network: server.url):
        source = cip83.Koios(network="preprod", token="")
        with cip83.watch(source, addresses=[SHOP, *wallet(addresses - 1, False)]) as results:
            for batch in results.batches():
                found += len(batch)
                if server.clock.now > hours * 3_600:
                    break
    daily = len(server.requests) * 24 / hours
    assert found > 0.9 * payments * hours / 24
    assert ("requests a day" in caplog.text) == (daily > 5_000) and (fits or daily > 5_000)
    assert daily < 5_000 or addresses > 1


@pytest.mark.parametrize(("restarts", "rounds_in_doubt"), [(False, 0), (False, 4), (True, 0)])
def test_a_block_from_a_lost_fork_is_found_below_a_true_one(server, restarts, rounds_in_doubt):
    """For a while, two replicas with chains of one length each answer what they can."""

    def answer(path, *rest):
        (status, reply), (lost_status, lost_reply) = true(path, *rest), lost.answer(path, *rest)
        if isinstance(reply, list) and not path.endswith(("/genesis", "/tip")):
            return status, [*(row for row in lost_reply if row not in reply), *reply]
        return (status, reply) if status == 200 else (lost_status, lost_reply)

    with type(server)(server.clock) as lost:
        lost.chain, lost.height, lost.forks, lost.limits_rate = [Tx(1, 5, pays=5)], 9, [5], False
        server.chain, server.height, true, server.answer = [Tx(2, 7, pays=5)], 9, server.answer, answer
        options = {"addresses": SHOP, "start": "origin", "confirmations": 1, "until_tip": True}
        results = cip83.watch(server.source(), cursor="cursor", **options)
        assert [next(results).block for _ in range(2)] == [5, 7]
        for _ in range(rounds_in_doubt):
            next(results.batches())
        del server.answer
        if restarts:
            results.close()
            results = cip83.watch(server.source(), cursor="cursor", **options)
        assert [result.block for result in results if result.rolled_back] == [5]


def test_another_chain_altogether_shows_without_a_walk_back_through_every_block(server):
    server.chain, server.height = [Tx(number, number, pays=5) for number in range(2, 50)], 400
    read(server, cursor="cursor", start=f"20.{server.block_hash(1)}")
    server.fork(1)
    server.requests.clear()
    with pytest.raises(cip83.ProviderError, match="none of the blocks"):
        read(server, cursor="cursor")
    assert len(server.requests) < 60


def test_a_scan_reports_nothing_that_only_a_replica_on_a_lost_fork_has(server):
    with type(server)(server.clock) as lost:
        lost.chain, lost.height, lost.forks = [Tx(1, 450, pays=5), Tx(2, 451, pays=5)], 460, [450]
        server.chain, server.height, lost.limits_rate = [Tx(2, 455, pays=5)], 3_000, False
        true = server.answer
        server.answer = lambda *request: random.choice([true, lost.answer])(*request)
        assert [result.block for result in cip83.scan(server.source(addresses=SHOP))] == [455]


@only["blockfrost"]
@commands
@pytest.mark.parametrize("seed", range(4))
def test_two_replicas_in_turn_of_which_one_is_on_a_lost_fork(server, command, seed):
    random.seed(seed)
    with type(server)(server.clock) as lost:
        lost.chain, lost.height, lost.forks = [Tx(1, 991, pays=5), Tx(2, 994, pays=5)], 995, [990]
        server.chain, lost.limits_rate, lost.checks = [Tx(2, 992, pays=5), Tx(3, 1_000, pays=5)], False, 0
        turns = cycle([server.answer, lost.answer])
        server.answer = lambda *request: next(turns)(*request)
        assert sorted(read(server, command, [SHOP, *wallet(2, False)])) == ["2", "3"]


def test_a_payment_that_only_the_last_listing_shows_is_asked_for_beyond_it(server):
    def lag():
        if is_listing(server):
            listings.append(server.requests[-2][1] != server.requests[-1][1])  # Not Koios's second page.
            return 0 if sum(listings) == 8 else 300
        return 300 * ("/tx" in server.requests[-1][1] and sum(listings) <= 9)

    server.chain, server.height, listings, server.lag = [Tx(1, 750, pays=5)], 1_000, [], lag
    assert read(server) == ["1"]


def test_a_payment_that_a_fork_moves_up_after_its_listing_waits_for_its_depth(server):
    def lag():
        if "cbor" in server.requests[-1][1] and not server.forks:
            server.fork(5, Tx(1, 9, pays=5))

    server.chain, server.height, server.lag = [Tx(1, 5, pays=5)], 9, lag
    assert read(server, confirmations=4) == []


def test_a_start_waits_for_a_listing_that_lags_by_the_overlap(server):
    """Another address's listing may show a later payment, and so make a block known above the hidden one."""
    server.chain, server.height = [Tx(2, 960, pays=5)], 1_000
    assert read(server, cursor="cursor") == ["2"]
    server.chain.insert(0, Tx(1, 950, pays=5))
    assert read(server, cursor="cursor") == ["1"]
