"""An operator's year with `scan` and `watch`, as a state machine. `promise` says what must hold."""

import sys
from collections import deque

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, run_state_machine_as_test

from simulation.chain_moves import LAGS, ROUTINGS, TRANSACTIONS, ChainMoves
from simulation.operator_moves import OperatorMoves
from simulation.promise import Promise
from simulation.scene import DEPTHS, Scene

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
#: What a watch says when a scan must fill its table.
_ASKS_FOR_A_SCAN = ("table with a scan", "run such a scan", "to get the memos between")


class Payments(ChainMoves, OperatorMoves, RuleBasedStateMachine):
    #: The first is the one that a watch begins on.
    sources = ("node",)
    database = None

    def __init__(self):
        super().__init__()
        self.promise = Promise()
        self.scene = Scene(self.promise.receive, self.database)
        self.promise.hold(self.scene)
        self.world = self.scene.world
        #: Without one, all of a run's moves go to the chain and its servers.
        self.has_operator = False
        #: A copy of the cursor; and the slot from which the copy of the table was complete.
        self.cursor_backup = self.table_backup = None

    @initialize(
        history=st.lists(TRANSACTIONS, min_size=1, max_size=3),
        confirmations=st.sampled_from([1, 1, 2, 2, 3, DEPTHS.rollback + 3]),
        start=st.sampled_from(["origin", "tip", "a block", "the table"]),
        all_payments=st.booleans(),
        until_tip=st.booleans(),
        lag=LAGS,
        routing=ROUTINGS,
        has_operator=st.sampled_from([True, True, False]),
        replicas=st.sampled_from([None, None, None, 2, 3, 4]),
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
        has_operator=True,
        replicas=None,
    ):
        """With `replicas`, a balancer takes so many in turn, and one of them is the one that lags."""
        self.has_operator = has_operator
        self.let_the_replica_lag(lag, routing)
        if replicas and {*self.sources} <= {"blockfrost", "koios"}:
            self.scene.takes_turns, self.scene.routing = True, deque([False] * (replicas - 1) + [True])
        history = [[*history[0], "stranger"], *history[1:]]
        self.grow(history)
        named = self.world.best[len(history) // 2]
        self.scene.source = self.sources[0]
        self.scene.options = {
            "confirmations": confirmations,
            "start": {"a block": f"{named.slot}.{named.hash.hex()}", "the table": None}.get(start, start),
            "all_payments": all_payments,
            "until_tip": until_tip,
        }
        if (
            start == "the table"
        ):  # On a young chain, or with rows that no fork can reach and others at its tip.
            self.grow([[]], empty=DEPTHS.rollback * (len(history) % 2))
            self.grow(history[::-1])
            self.scan_files()

    def _do_as_it_says(self, said):
        if any(words in message for message in said for words in _ASKS_FOR_A_SCAN):
            self.scene.kill()
            self.scan_files(network="preprod")

    def _calm_down(self):
        """Returns False if the watch keeps ending with an error."""
        scene = self.scene
        scene.routing, scene.receiver_is_down, scene.table.is_down = deque([False]), False, False
        scene.faults.clear()
        self.world.grow()
        self._do_as_it_says(scene.warnings)
        errors = 0
        has_run_anew = not scene.options["until_tip"]
        for _ in range(4 * scene.depths.listings + 12):
            warnings = len(scene.warnings)
            pause = self.run(("idle", 1))
            errors += pause == "error"
            said = scene.warnings[warnings:] + scene.errors[-1:] * (pause == "error")
            self._do_as_it_says(said)
            if pause == "end" and has_run_anew and not said:
                break
            has_run_anew = has_run_anew or pause in ("end", "error")
        return errors < 5

    def check_the_end(self):
        if self._calm_down():
            self.promise.check()
        else:
            assert self.promise.has_cause_to_stop(), self.scene.errors[-1]

    def teardown(self):
        try:
            if self.scene.source and sys.exc_info()[0] is None:
                self.check_the_end()
        finally:
            self.scene.close()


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
