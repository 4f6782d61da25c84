"""What more addresses cost, counted in calls, which no clock disturbs."""

import cProfile
import pickle
import pstats

import pytest

import cip83
from cip83.cardano import addresses
from cip83.cardano.address_book import AddressBook
from cip83.sources.recent_blocks import Depths
from support.chain import SHOP, block, dijkstra_block, in_pairs, memo, payment, transaction


def calls_in(work):
    with cProfile.Profile() as profile:
        work()
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("make_block", [block, dijkstra_block])
def test_a_block_costs_the_same_with_any_number_of_addresses(make_block):
    wire = make_block([transaction(memo("a stranger's")), transaction(), payment(None, 5)])

    def more_for_twenty_blocks(count):
        watched = [SHOP, *in_pairs(count)]

        def read(blocks):
            assert len(list(cip83.scan(wire * blocks, addresses=watched, all_payments=True))) == blocks

        read(1)
        return calls_in(lambda: read(21)) - calls_in(lambda: read(1))

    assert more_for_twenty_blocks(1_000) < 1.1 * more_for_twenty_blocks(1)


@pytest.mark.slow
def test_starting_at_a_provider_grows_no_faster_than_the_addresses(server):
    server.limits_rate, server.height = False, 30

    def calls_for(count):
        source = server.source(addresses=in_pairs(count))
        once = Depths(listings=1)
        watch = cip83.watch(source, start="origin", until_tip=True, _depths=once)
        return calls_in(lambda: [*cip83.scan(source, _depths=once), *watch])

    calls_for(2)
    assert calls_for(400) < 4.5 * calls_for(100)


def test_a_worker_unpacks_the_addresses_once():
    book = AddressBook([addresses.parse(SHOP)])
    first, second = (pickle.loads(pickle.dumps(book)) for _ in range(2))
    assert first is second and first.texts == {SHOP}
