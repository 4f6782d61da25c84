"""Short runs of the state machine, each of which once broke the promise."""

import pytest

from simulation.machine import machine_for
from simulation.scene import ROLLBACK_BLOCKS

REST = ("idle", 3)
hosted = pytest.mark.parametrize("source", ["blockfrost", "koios"])


@pytest.fixture
def story():
    """Makes a machine, and holds it to the promise once the test has made its moves."""
    machines = []

    def begin(*sources, history=((),), **settings):
        machines.append(machine_for(sources)())
        machines[0].begin(history, **settings)
        return machines[0]

    yield begin
    machines[0].scene.close()


@hosted
def test_a_replica_on_a_lost_fork_confirms_nothing(story, source):
    watch = story(source, confirmations=3)
    watch.grow([["payment"]])
    watch.fork(1, longer_by=12, replica_stays=True)
    watch.route([False, True, True, True, True], run=REST)
    watch.check_the_end()
    assert watch.events == {}


@hosted
@pytest.mark.parametrize("follower", ["node", "ogmios"])
def test_a_node_finds_what_a_lagging_listing_had_not_shown(story, source, follower):
    watch = story(source, follower)
    watch.grow([[]], run=REST)
    watch.hide_a_payment_from_one_listing(empty=1)
    assert watch.held == {}
    watch.change_the_source(0)
    watch.check_the_end()
    assert len(watch.held) == 1


@hosted
def test_one_listing_from_far_behind_loses_nothing(story, source):
    watch = story(source)
    watch.hide_a_payment_from_one_listing(empty=12)
    watch.check_the_end()
    assert len(watch.held) == 1


def test_more_confirmations_than_a_rollback_can_reach(story):
    watch = story("node", confirmations=ROLLBACK_BLOCKS + 3)
    watch.grow([["payment"]], empty=ROLLBACK_BLOCKS + 2, run=REST)
    assert len(watch.held) == 1


@hosted
def test_the_origin_includes_block_0(story, source):
    watch = story(source, history=[["payment"]])
    watch.check_the_end()
    assert [block.height for block in watch.held.values()] == [0]


@hosted
@pytest.mark.parametrize("pauses", range(12))
def test_a_fork_in_the_middle_of_a_round_that_keeps_the_height(story, source, pauses):
    watch = story(source)
    watch.grow([[]], run=REST)
    watch.fork_new_payments(2, pauses, returns_after=0)
    watch.check_the_end()
    assert len(watch.held) == 2


def test_a_block_of_a_lost_chain_may_be_later_than_the_one_above_it(story):
    watch = story("blockfrost", "node")
    watch.grow([["payment"]], empty=12, run=("idle", 12))
    watch.grow([["payment"]], run=("listing", 1))
    watch.fork(5, returns_after=0, is_early=True, run=("idle", 1))
    watch.change_the_source(0)
    watch.check_the_end()
    assert len(watch.held) == 2


def test_a_rollback_to_the_origin_and_then_one_that_leads_forwards(story):
    watch = story("node", history=[[], ["payment"], ["payment"]])
    watch.go_on(REST)
    watch.go_on(("idle", 1))
    watch.spoil_replies([None, None, "repeat"], run=("idle", 1))
    watch.check_the_end()
    assert len(watch.held) == 2
