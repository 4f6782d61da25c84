"""What an operator does in a year: scans, new cursors, backups, rotated reports and other filters."""

import math
from collections import deque

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from simulation.chain_moves import MOST_STEPS, RUNS
from simulation.scene import DEPTHS

#: The pause at which a scan is killed.
KILLS = st.one_of(st.just(MOST_STEPS), st.just(MOST_STEPS), st.integers(1, 12))
_BLOCKS_IN_A_FILE = 4


def _has_operator(machine):
    return machine.has_operator


class OperatorMoves:
    def _scan(self, source, blocks, with_cursor, kill_at, **settings):
        """`blocks` are those that it covers if it exits 0."""
        scene = self.scene
        was_down, scene.table.is_down = scene.table.is_down, False
        self.promise.note_scan_begins()
        settings |= {"all_payments": scene.options["all_payments"]}
        settings |= {"cursor": scene.folder / "scan.cursor"} if with_cursor else {}
        outcome = scene.scan(source, kill_at, **settings)
        if outcome == "error" and "new cursor" in scene.errors[-1]:
            settings["cursor"].unlink()
            outcome = scene.scan(source, kill_at, **settings)
        scene.table.is_down = was_down
        if outcome == "end":
            self.promise.note_scan(blocks, is_whole=not with_cursor)
        else:
            self.promise.note_stopped_scan()
        assert outcome != "error" or "run th" in scene.errors[-1], scene.errors[-1]

    @precondition(_has_operator)
    @rule(
        skipped_files=st.sampled_from([0, 0, 0, 1, 3]),
        left_out=st.sampled_from([0, 0, 1, DEPTHS.rollback]),
        network=st.sampled_from(["preprod", None]),
        with_cursor=st.booleans(),
        kill_at=KILLS,
        run=RUNS,
    )
    def scan_files(
        self, skipped_files=0, left_out=0, network=None, with_cursor=False, kill_at=MOST_STEPS, run=("now", 1)
    ):
        blocks = self.world.best[skipped_files * _BLOCKS_IN_A_FILE : max(1, len(self.world.best) - left_out)]
        paths = []
        for first in range(0, len(blocks), _BLOCKS_IN_A_FILE):
            paths.append(self.scene.folder / f"{blocks[first].height}.chunk")
            content = b"".join(block.wire for block in blocks[first : first + _BLOCKS_IN_A_FILE])
            if not paths[-1].exists() or paths[-1].read_bytes() != content:
                paths[-1].write_bytes(content)
        self._scan(paths, blocks, with_cursor, kill_at, network=network)
        self.run(run)

    @precondition(_has_operator)
    @rule(
        provider=st.sampled_from(["blockfrost", "koios"]), with_cursor=st.booleans(), kill_at=KILLS, run=RUNS
    )
    def scan_a_provider(self, provider, with_cursor=False, kill_at=MOST_STEPS, run=("now", 1)):
        faults, self.scene.faults = self.scene.faults, deque()
        self._scan(self.scene.source_named(provider), self.world.best, with_cursor, kill_at)
        self.scene.faults = faults
        self.run(run)

    @precondition(_has_operator)
    @rule(run=RUNS)
    def start_a_new_cursor(self, run=("now", 1)):
        self.scene.kill()
        self.scene.put_cursor(b"")
        self.scene.options["start"] = None
        self.promise.note_new_cursor()
        self.cursor_backup = None
        self.run(run)

    @precondition(lambda self: self.scene.durable)
    @rule()
    def back_up_or_restore_the_cursor(self):
        if self.cursor_backup is None:
            self.cursor_backup, self.scene.delivered = self.scene.durable, set()
        else:
            self.scene.kill()
            self.scene.put_cursor(self.cursor_backup)
            self.cursor_backup = None
            self.promise.forgotten |= self.scene.delivered

    @precondition(
        lambda self: self.has_operator and self.scene.durable and not self.scene.options["until_tip"]
    )
    @rule()
    def delete_the_cursor_during_a_run(self):
        """The watch must write it again, whole. If it stops before that, the operator puts a copy back."""
        if self.run(("idle", 1)) != "idle":
            return
        self.scene.cursor.unlink()
        self.grow([["payment"]], empty=self.scene.options["confirmations"], run=("idle", 2))
        if not self.scene.cursor.exists():
            self.scene.put_cursor(self.scene.durable)

    @precondition(_has_operator)
    @rule(how=st.sampled_from(["restore", "swap"]), run=RUNS)
    def back_up_or_restore_the_table(self, how="restore", run=("now", 1)):
        if self.table_backup is None:
            self.scene.table.back_up()
            self.table_backup = self.promise.table_from
        else:
            getattr(self.scene.table, how)()
            self.promise.note_other_table(self.table_backup)
            self.table_backup = None
        self.run(run)

    @precondition(_has_operator)
    @rule(with_state=st.booleans(), run=RUNS)
    def drop_the_table(self, with_state=False, run=("now", 1)):
        self.scene.table.drop("cip83_memos", *["cip83_state"] * with_state)
        self.promise.note_other_table(math.inf)
        self.run(run)

    @precondition(_has_operator)
    @rule(truncates=st.booleans(), run=RUNS)
    def rotate_the_report(self, truncates=False, run=("now", 1)):
        self.scene.report.rotate(truncates)
        self.run(run)

    @precondition(_has_operator)
    @rule(run=RUNS)
    def change_the_filters(self, run=("now", 1)):
        self.scene.kill()
        self.scene.options["all_payments"] = not self.scene.options["all_payments"]
        self.promise.note_other_filters()
        self.run(run)
