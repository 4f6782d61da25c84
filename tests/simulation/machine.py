"""The promise of `watch`, as a state machine.

- Nothing is confirmed that was never deep enough on some chain.
- Once all is calm, the webhook's receiver and the table each have exactly the final chain's payments.
- Otherwise an error has named the block that was missed; or it has ended the watch, with good cause.
"""

import json
import sys
from collections import deque

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from simulation.scene import LISTINGS, OVERLAP, ROLLBACK_BLOCKS, Scene
from support.chain import SHOP

#: What a cursor is used with. It begins on the first.
SOURCES = (
    ("node",),
    ("dolos",),
    ("ogmios",),
    ("blockfrost",),
    ("koios",),
    ("db-sync",),
    ("koios", "node"),
    ("node", "blockfrost", "ogmios", "koios"),
    ("blockfrost", "db-sync", "node", "koios", "ogmios"),
)
TRANSACTIONS = st.lists(st.sampled_from(["payment", "payment", "no memo", "stranger"]), max_size=2)
DEPTHS = st.one_of(st.integers(1, 2), st.integers(1, ROLLBACK_BLOCKS), st.integers(1, 2 * ROLLBACK_BLOCKS))
LAGS = st.sampled_from([0, 1, 2, OVERLAP, 12])
ROUTINGS = st.lists(st.booleans(), min_size=1, max_size=7)
#: What the watch does after a move: it goes on to the first, second or third pause of some kind.
PAUSES = st.sampled_from(
    ["now", "idle", "idle", "idle", "tip", "listing", "transaction", "block", "save", "delivery", "commit"]
)
RUNS = st.tuples(PAUSES, st.integers(1, 3))
#: Pauses after which a watch that has not come to rest never will.
_MOST_STEPS = 5_000


class Payments(RuleBasedStateMachine):
    #: The first is the one that a watch begins on.
    sources = ("node",)
    database = None

    def __init__(self):
        super().__init__()
        self.scene = Scene(self.receive, self.database)
        self.world = self.scene.world
        #: What the receiver holds by transaction, and each event by its id.
        self.held, self.events = {}, {}
        #: A copy of the cursor, and the transactions that a restored copy has forgotten.
        self.backup, self.forgotten = None, set()
        #: What a scan has put in the table, however shallow.
        self.scanned = {}

    # The moves.

    @initialize(
        history=st.lists(TRANSACTIONS, min_size=1, max_size=3),
        confirmations=st.sampled_from([1, 1, 2, 2, 3, ROLLBACK_BLOCKS + 3]),
        start=st.sampled_from(["origin", "tip", "a block", "the table"]),
        all_payments=st.booleans(),
        until_tip=st.booleans(),
        lag=LAGS,
        routing=ROUTINGS,
    )
    def begin(
        self,
        history,
        confirmations=1,
        start="origin",
        all_payments=False,
        until_tip=False,
        lag=0,
        routing=(False,),
    ):
        self.let_the_replica_lag(lag, routing)
        history = [[*history[0], "stranger"], *history[1:]]
        self.grow(history)
        named = self.world.best[len(history) // 2]
        self.scene.source = self.sources[0]
        self.scene.options = {
            "confirmations": confirmations,
            "start": f"{named.slot}.{named.hash.hex()}" if start == "a block" else start,
            "all_payments": all_payments,
            "until_tip": until_tip,
        }
        if start == "the table":
            self._fill_the_table(history)

    def _fill_the_table(self, history):
        """On a young chain, or with rows that no fork can reach and others at its tip."""
        self.grow([["payment"]], empty=ROLLBACK_BLOCKS * (len(history) % 2))
        self.grow(history[::-1])
        self.scene.fill_the_table(self.world.best)
        self.scene.options["start"] = None
        self.scanned = self.scene.rows()
        self.held = dict(self.scanned)

    @rule(
        blocks=st.lists(TRANSACTIONS, min_size=1, max_size=3), empty=st.sampled_from([0, 0, 2, 12]), run=RUNS
    )
    def grow(self, blocks, empty=0, run=("now", 1)):
        for kinds in [*blocks, *[()] * empty]:
            self.world.grow([self.world.new_tx(kind) for kind in kinds])
        self.run(run)

    @rule(
        depth=DEPTHS,
        longer_by=st.sampled_from([1, 0, 12]),
        returns_after=st.sampled_from([None, 0, 1]),
        is_early=st.booleans(),
        replica_stays=st.booleans(),
        run=RUNS,
    )
    def fork(
        self, depth, longer_by=1, returns_after=None, is_early=False, replica_stays=False, run=("now", 1)
    ):
        if replica_stays:
            self.world.stopped_on = self.world.best
        self.world.fork(depth, longer_by, returns_after, is_early)
        self.run(run)

    @rule(
        blocks=st.integers(1, 3),
        pauses=st.integers(0, 12),
        longer_by=st.sampled_from([1, 12]),
        returns_after=st.sampled_from([None, 0, 1]),
        replica_stays=st.booleans(),
    )
    def fork_new_payments(self, blocks, pauses, longer_by=1, returns_after=None, replica_stays=False):
        """The other moves can do the same, and seldom do."""
        self.grow([["payment"]] * blocks)
        for _ in range(pauses):
            self.scene.step()
        self.fork(blocks, longer_by, returns_after, replica_stays=replica_stays, run=("idle", 2))

    @precondition(lambda self: self.world.lost)
    @rule(run=RUNS)
    def return_to_the_lost_chain(self, run=("now", 1)):
        self.world.return_to_lost_chain()
        self.run(run)

    @rule(lag=LAGS, routing=ROUTINGS)
    def let_the_replica_lag(self, lag, routing):
        self.world.lag, self.world.stopped_on = lag, None
        self.route(routing)

    @rule(routing=ROUTINGS, run=RUNS)
    def route(self, routing, run=("now", 1)):
        self.scene.routing = deque(routing)
        self.run(run)

    @rule(
        faults=st.lists(st.sampled_from([None, "failure", "repeat", "nothing"]), min_size=1, max_size=7),
        run=RUNS,
    )
    def spoil_replies(self, faults, run=("now", 1)):
        self.scene.faults = deque(faults)
        self.run(run)

    @rule(empty=st.sampled_from([0, 1, 12]))
    def hide_a_payment_from_one_listing(self, empty=0):
        self.grow([["payment"]], empty=self.scene.options["confirmations"] - 1 + empty, run=("listing", 1))
        self.spoil_replies(["nothing"], run=("idle", 1))

    @rule(is_down=st.booleans(), table_is_locked=st.booleans())
    def set_the_receiver(self, is_down, table_is_locked=False):
        self.scene.receiver_is_down, self.scene.table_is_locked = is_down, table_is_locked

    @rule(kept_bytes=st.one_of(st.none(), st.integers(0, 2_000)), run=RUNS)
    def kill(self, kept_bytes=None, run=("now", 1)):
        self.scene.kill(kept_bytes)
        self.run(run)

    @precondition(lambda self: len(self.sources) > 1)
    @rule(number=st.integers(0, 3), has_new_payment=st.booleans(), run=RUNS)
    def change_the_source(self, number, has_new_payment=False, run=("now", 1)):
        if has_new_payment:
            self.hide_a_payment_from_one_listing()
        self.scene.kill()
        others = [source for source in self.sources if source != self.scene.source]
        self.scene.source = others[number % len(others)]
        self.run(run)

    @precondition(lambda self: self.scene.durable)
    @rule()
    def back_up_or_restore_the_cursor(self):
        if self.backup is None:
            self.backup, self.scene.delivered = self.scene.durable, set()
        else:
            self.scene.kill()
            self.scene.put_cursor(self.backup)
            self.backup, self.forgotten = None, self.forgotten | self.scene.delivered

    @rule(run=RUNS)
    def go_on(self, run):
        self.run(run)

    def run(self, run):
        """Returns the pause at which it stopped. It goes no further than to the watch's next rest."""
        wanted, times = run
        for _ in range(0 if wanted == "now" else _MOST_STEPS):
            pause = self.scene.step()
            times -= pause in (wanted, "idle")
            if not times or pause in ("end", "error"):
                return pause
        assert wanted == "now", "the watch never comes to rest"
        return None

    # The promise.

    def receive(self, event_id, event):
        """As the manual tells a receiver to: drop repeats by their id, and store by transaction."""
        data = event["data"]
        block = self.world.blocks[data["block_hash"]]
        (tx,) = (tx for tx in block.txs if tx.hash == data["tx_hash"])
        assert (data["block"], data["slot"]) == (block.height, block.slot)
        if data["source"] == "cip83_memos":  # A scan's row is taken back without its text or amounts.
            assert self.scanned[tx.hash] is block
        else:
            self._check_result(data, tx)
        if self.events.setdefault(event_id, event) is not event:
            assert self.events[event_id]["data"] == data, "one id names two events"
        elif event["type"] == "transaction.confirmed":
            self.held[tx.hash] = block
        else:
            assert self.world.has_rival(block), "it was taken back, and no other block ever had its place"
            self.held.pop(tx.hash, None)

    def _check_result(self, data, tx):
        assert data["lines"] == lines_of(tx)
        assert data["paid"] == [{"address": SHOP, "index": 1, "lovelace": tx.pays}]
        assert self.scene.options["confirmations"] <= data["confirmations"]
        deepest = self.world.deepest[data["block_hash"]]
        assert self.scene.options["confirmations"] <= deepest, "it was never deep enough"
        # A node that lies may send a lost block under the true tip, which only overstates its depth.
        assert data["confirmations"] <= deepest or self.scene.has_lied

    def _payments_in(self, blocks):
        all_payments = self.scene.options["all_payments"]
        return {tx.hash: one for one in blocks for tx in one.txs if tx.pays and (tx.has_memo or all_payments)}

    def _first_start(self):
        """The slot and the hash of the block after which the first cursor began."""
        lines = map(json.loads, self.scene.first_cursor.splitlines())
        return next(line["start"][:2] for line in lines if "start" in line)

    def _calm_down(self):
        """Returns False if the watch keeps ending with an error."""
        self.scene.routing, self.scene.receiver_is_down = deque([False]), False
        self.scene.table_is_locked = False
        self.scene.faults.clear()
        self.world.grow()
        errors = 0
        has_run_anew = not self.scene.options["until_tip"]
        for _ in range(4 * LISTINGS + 8):
            pause = self.run(("idle", 1))
            errors += pause == "error"
            if pause == "end" and has_run_anew:
                break
            has_run_anew = has_run_anew or pause in ("end", "error")
        return errors < 3

    def _has_cause_to_stop(self):
        """A fork went deeper than any can, or took the block that the user named."""
        named = (self.scene.options["start"] or "").partition(".")[2]
        is_start_forked = bool(named) and self.world.has_rival(self.world.blocks[named])
        return is_start_forked or self.world.deepest_fork > ROLLBACK_BLOCKS

    def check_the_end(self):
        if not self._calm_down():
            assert self._has_cause_to_stop(), self.scene.errors[-1]
            return
        self._check_what_is_held("the receiver", self.held)
        self._check_what_is_held("the table", self.scene.rows())

    def _check_what_is_held(self, holder, held):
        start = self.scene.options["start"]
        start_slot, start_hash = self._first_start() if start else (-1, "")
        if start and start != "tip":
            assert start_hash == start.partition(".")[2]
        deep = self.world.best[: max(0, len(self.world.best) - self.scene.options["confirmations"] + 1)]
        due = self._payments_in(one for one in deep if one.slot > start_slot)
        # Where the start itself was forked, a block that replaced it may be of an earlier slot.
        is_start_forked = bool(start_hash) and self.world.has_rival(self.world.blocks[start_hash])
        allowed = self._payments_in(deep) if is_start_forked else due
        allowed = allowed | {tx_hash: one for tx_hash, one in self.scanned.items() if one in self.world.best}
        # A restored cursor cannot take back, or confirm anew, what it has forgotten.
        forked = self._payments_in(filter(self.world.has_rival, self.world.blocks.values()))
        lost = self.forgotten & forked.keys()
        held = {tx_hash: block for tx_hash, block in held.items() if tx_hash not in lost}
        wrong = [block for tx_hash, block in held.items() if allowed.get(tx_hash) is not block]
        assert not wrong, f"{holder} holds payments of {wrong}, which it should not"
        missing = [block for tx_hash, block in due.items() if tx_hash not in held.keys() | lost]
        missing = [block for block in missing if block.hash.hex() not in "".join(self.scene.errors)]
        assert not missing, f"{holder} lacks payments of {missing}"

    def teardown(self):
        try:
            if self.scene.source and sys.exc_info()[0] is None:
                self.check_the_end()
        finally:
            self.scene.close()


def lines_of(tx):
    return tx.metadata and tx.metadata[674]["msg"]


def machine_for(sources, database=None):
    return type("Payments", (Payments,), {"sources": sources, "database": "db-sync" in sources and database})


def simulate(sources, examples, seed, database=None):
    settings = hypothesis.settings(
        max_examples=examples,
        stateful_step_count=25,
        derandomize=False,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    run_state_machine_as_test(hypothesis.seed(seed)(machine_for(sources, database)), settings=settings)
