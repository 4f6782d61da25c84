"""What happens to a watch: the chain grows and forks, servers lag and fail, and the process is killed."""

from collections import deque

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from simulation.scene import DEPTHS

TRANSACTIONS = st.lists(st.sampled_from(["payment", "payment", "no memo", "stranger"]), max_size=2)
FORK_DEPTHS = st.one_of(
    st.integers(1, 2), st.integers(1, DEPTHS.rollback), st.integers(1, 2 * DEPTHS.rollback)
)
LAGS = st.sampled_from([0, 1, 2, DEPTHS.overlap, 12])
ROUTINGS = st.lists(st.booleans(), min_size=1, max_size=7)
#: What the watch does after a move: it goes on to the first, second or third pause of some kind.
PAUSES = st.sampled_from(
    ["now", "idle", "idle", "idle", "tip", "listing", "transaction", "block", "save", "delivery", "commit"]
)
RUNS = st.tuples(PAUSES, st.integers(1, 3))
#: Pauses after which a run that has not come to rest never will.
#: Among replicas that mostly lag, a watch may list 64 times, at some 70 steps each, and then begin again.
MOST_STEPS = 50_000


class ChainMoves:
    @rule(
        blocks=st.lists(TRANSACTIONS, min_size=1, max_size=3), empty=st.sampled_from([0, 0, 2, 12]), run=RUNS
    )
    def grow(self, blocks, empty=0, run=("now", 1)):
        for kinds in [*blocks, *[()] * empty]:
            self.world.grow([self.world.new_tx(kind) for kind in kinds])
        self.run(run)

    @rule(
        depth=FORK_DEPTHS,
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

    @precondition(lambda self: self.scene.takes_turns)
    @rule(blocks=st.lists(TRANSACTIONS, min_size=1, max_size=3), run=RUNS)
    def stall_the_replica(self, blocks, run=("now", 1)):
        self.world.stopped_on = self.world.best
        self.grow([["payment"], *blocks], empty=12, run=run)

    @rule(routing=ROUTINGS, run=RUNS)
    def route(self, routing, run=("now", 1)):
        if not self.scene.takes_turns:
            self.scene.routing = deque(routing)
        self.run(run)

    @rule(
        faults=st.lists(
            st.sampled_from([None, "failure", "repeat", "nothing", "too deep"]), min_size=1, max_size=7
        ),
        run=RUNS,
    )
    def spoil_replies(self, faults, run=("now", 1)):
        self.scene.faults = deque(faults)
        self.run(run)

    @rule(empty=st.sampled_from([0, 1, 12]))
    def hide_a_payment_from_one_listing(self, empty=0):
        self.grow([["payment"]], empty=self.scene.options["confirmations"] - 1 + empty, run=("listing", 1))
        self.spoil_replies(["nothing"], run=("idle", 1))

    @rule(down=st.sampled_from([None, None, "receiver", "table"]))
    def take_a_sink_down(self, down):
        self.scene.receiver_is_down, self.scene.table.is_down = down == "receiver", down == "table"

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

    @rule(run=RUNS)
    def go_on(self, run):
        self.run(run)

    def run(self, run):
        """Returns the pause at which it stopped. It goes no further than to the watch's next rest."""
        wanted, times = run
        for _ in range(0 if wanted == "now" else MOST_STEPS):
            pause = self.scene.step()
            times -= pause in (wanted, "idle")
            if not times or pause in ("end", "error"):
                return pause
        assert wanted == "now", "the watch never comes to rest"
        return None
