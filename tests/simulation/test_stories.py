"""Short runs of the state machine, each of which once broke the promise."""

import pytest

from simulation.machine import machine_for
from simulation.scene import DEPTHS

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
    machines[0].teardown()


@hosted
def test_a_replica_on_a_lost_fork_confirms_nothing(story, source):
    watch = story(source, confirmations=3)
    watch.grow([["payment"]])
    watch.fork(1, longer_by=12, replica_stays=True)
    watch.route([False, True, True, True, True], run=REST)
    watch.check_the_end()
    assert watch.promise.events == {}


def test_a_watch_checks_the_rows_of_a_scan_that_stopped_early(story):
    watch = story("node", "blockfrost", confirmations=2, has_operator=True, replicas=None)
    watch.change_the_filters()
    watch.let_the_replica_lag(lag=0, routing=[True])
    watch.fork_new_payments(1, pauses=0, replica_stays=True)
    watch.delete_the_cursor_during_a_run()
    watch.scan_a_provider("blockfrost")
    watch.check_the_end()


def test_a_lost_forks_transactions_do_not_cut_each_listing_short(story):
    watch = story("blockfrost", until_tip=True, routing=[False], replicas=2)
    watch.fork(1)
    watch.fork_new_payments(3, pauses=0, replica_stays=True)
    watch.fork_new_payments(1, pauses=0)
    watch.check_the_end()


@hosted
@pytest.mark.parametrize("follower", ["node", "ogmios"])
def test_a_node_finds_what_a_lagging_listing_had_not_shown(story, source, follower):
    watch = story(source, follower)
    watch.grow([[]], run=REST)
    watch.hide_a_payment_from_one_listing(empty=1)
    assert watch.promise.held == {}
    watch.change_the_source(0)
    watch.check_the_end()
    assert len(watch.promise.held) == 1


@hosted
def test_one_listing_from_far_behind_loses_nothing(story, source):
    watch = story(source)
    watch.hide_a_payment_from_one_listing(empty=12)
    watch.check_the_end()
    assert len(watch.promise.held) == 1


def test_more_confirmations_than_a_rollback_can_reach(story):
    watch = story("node", confirmations=DEPTHS.rollback + 3)
    watch.grow([["payment"]], empty=DEPTHS.rollback + 2, run=REST)
    assert len(watch.promise.held) == 1


@hosted
def test_the_origin_includes_block_0(story, source):
    watch = story(source, history=[["payment"]])
    watch.check_the_end()
    assert [block.height for block in watch.promise.held.values()] == [0]


@hosted
@pytest.mark.parametrize("pauses", range(12))
def test_a_fork_in_the_middle_of_a_round_that_keeps_the_height(story, source, pauses):
    watch = story(source)
    watch.grow([[]], run=REST)
    watch.fork_new_payments(2, pauses, returns_after=0)
    watch.check_the_end()
    assert len(watch.promise.held) == 2


def test_a_block_of_a_lost_chain_may_be_later_than_the_one_above_it(story):
    watch = story("blockfrost", "node")
    watch.grow([["payment"]], empty=12, run=("idle", 12))
    watch.grow([["payment"]], run=("listing", 1))
    watch.fork(5, returns_after=0, is_early=True, run=("idle", 1))
    watch.change_the_source(0)
    watch.check_the_end()
    assert len(watch.promise.held) == 2


def test_a_rollback_to_the_origin_and_then_one_that_leads_forwards(story):
    watch = story("node", history=[[], ["payment"], ["payment"]])
    watch.go_on(REST)
    watch.go_on(("idle", 1))
    watch.spoil_replies([None, None, "repeat"], run=("idle", 1))
    watch.check_the_end()
    assert len(watch.promise.held) == 2


# An operator's year.

PAYMENTS = [["payment"], ["payment"]]


def test_a_scan_between_two_cursors_takes_nothing_from_the_webhook(story):
    watch = story("node", history=PAYMENTS)
    watch.go_on(REST)
    watch.scene.kill()
    watch.grow(PAYMENTS)
    watch.scan_files()
    watch.start_a_new_cursor()
    watch.check_the_end()
    assert len(watch.promise.held) == 4


def test_the_first_sale_after_a_scan_that_found_nothing(story):
    watch = story("node", start="the table")
    watch.grow([["payment"]])
    watch.check_the_end()
    assert len(watch.scene.table.rows()) == 1


@hosted
@pytest.mark.parametrize("follower", ["node", "koios"])
def test_a_providers_row_from_a_lost_fork_goes(story, source, follower):
    watch = story(follower, history=PAYMENTS, start="the table")
    watch.grow([["payment"]])
    watch.scan_a_provider(source)
    watch.fork(1)
    watch.check_the_end()
    assert len(watch.scene.table.rows()) == 4


@pytest.mark.parametrize("how", ["restore", "swap", "drop"])
@pytest.mark.parametrize("blocks", [0, 3 * DEPTHS.rollback])
def test_a_table_that_goes_back_under_a_running_watch(story, how, blocks):
    watch = story("node", history=PAYMENTS)
    watch.go_on(REST)
    watch.back_up_or_restore_the_table()
    watch.grow(PAYMENTS, empty=blocks, run=REST)
    watch.drop_the_table() if how == "drop" else watch.back_up_or_restore_the_table(how)
    watch.check_the_end()
    assert len(watch.scene.table.rows()) == 4


@pytest.mark.parametrize("truncates", [False, True])
def test_a_rotated_report(story, truncates):
    watch = story("node", history=PAYMENTS)
    watch.go_on(REST)
    watch.rotate_the_report(truncates)
    watch.grow(PAYMENTS, run=REST)
    assert len(watch.scene.report.rows()) == 4


def test_a_cursor_that_is_deleted_during_a_run(story):
    watch = story("node", history=PAYMENTS)
    watch.delete_the_cursor_during_a_run()
    watch.kill(run=REST)
    assert watch.scene.errors == [] and len(watch.promise.held) == 3


def test_a_wrapped_webhook_outlasts_a_long_outage(story):
    watch = story("node", history=PAYMENTS)
    watch.take_a_sink_down("receiver")
    watch.go_on(("idle", 20))
    assert watch.scene.errors == []


@hosted
def test_a_scans_row_that_a_fork_takes_before_it_is_deep_enough_for_the_watch(story, source):
    watch = story(source, confirmations=DEPTHS.rollback + 3)
    watch.grow([["payment"]])
    watch.scan_files()
    watch.fork(1)
    watch.check_the_end()
    assert watch.scene.table.rows() == {}


def test_a_scan_that_ends_short_of_a_watch_which_is_just_beginning(story):
    watch = story("koios", history=[[], ["payment"]], start="tip")
    watch.go_on(("block", 1))
    watch.scan_files(left_out=1)
    watch.check_the_end()
    assert len(watch.scene.table.rows()) == 1


def test_a_node_on_a_lost_fork_deletes_a_row_that_a_scan_has_long_passed(story):
    watch = story("koios", "node", history=PAYMENTS)
    watch.fork_new_payments(2, pauses=0, longer_by=12, returns_after=0, replica_stays=True)
    watch.scan_files()
    watch.route([True])
    watch.change_the_source(0, run=REST)
    watch.start_a_new_cursor()
    watch.check_the_end()
    assert len(watch.scene.table.rows()) == 4
