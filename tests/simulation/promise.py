"""The promise, which is the same for the webhook's receiver, the table and the report.

- Nothing is confirmed that was never deep enough on some chain.
- Once all is calm, each has exactly the final chain's payments, from where the run said that it began.
- Otherwise the run has said what is missing; or an error has ended it, with good cause.
"""

import json
import math
import re

from simulation.scene import DEPTHS
from support.chain import SHOP

_ORIGIN_SLOT = -1


class Promise:
    def __init__(self):
        self.scene = self.world = None
        #: What the receiver holds by transaction, and each event by its id.
        self.held, self.events = {}, {}
        #: Transactions that no cursor can take back or confirm anew, since the one that had them is lost.
        self.forgotten = set()
        #: The slot after which scans and earlier cursors have made the table complete.
        self.table_from = math.inf
        #: The table may no longer show a new cursor all that the receiver has had.
        self._table_was_changed = False
        self._has_had_other_cursor = self._was_restored = False
        #: A scan that begins after a restored table's rows cannot check them. docs/explorer.md says so.
        self._may_keep_lost_rows = False
        #: Ids from a lost fork that no watch can check, since they are final. docs/explorer.md says so.
        self._final_lost_rows = set()
        #: The hashes of the blocks that there were when the filters last changed.
        self._before_filters = None

    def hold(self, scene):
        self.scene, self.world = scene, scene.world

    # What the operator did.

    def _start(self):
        """The slot and the hash of the block after which this cursor began."""
        lines = map(json.loads, self.scene.first_cursor.splitlines())
        return next(line["start"][:2] for line in lines if "start" in line)

    def _note_start(self):
        if self.scene.first_cursor:
            self.table_from = min(self.table_from, self._start()[0])

    def note_scan_begins(self):
        self._table_was_changed = True

    def note_stopped_scan(self):
        best = self.world.best
        stuck = (self.world.stopped_on or ())[: max(len(best) - DEPTHS.rollback, 0)]
        self._final_lost_rows |= self._payments_in([one for one in stuck if one not in best]).keys()

    def note_scan(self, blocks, is_whole):
        """One that exited 0. It extends the table backwards only if its final blocks reach the table's."""
        if not blocks:
            return
        if is_whole:
            due = self._payments_in(blocks, self.scene.options["all_payments"])
            assert due.keys() <= self.scene.table.rows().keys(), "a scan missed a payment, and exited 0"
        self._may_keep_lost_rows |= bool(blocks[0].height) and self._was_restored
        first = blocks[0].slot if blocks[0].height else _ORIGIN_SLOT
        is_first_use = (
            self.table_from == math.inf and not self.scene.first_cursor and not self._has_had_other_cursor
        )
        final = blocks[max(0, len(blocks) - 1 - DEPTHS.rollback)]
        if is_first_use or first <= self.table_from <= final.slot:
            self.table_from = first

    def note_new_cursor(self):
        if not self._table_was_changed:
            self._note_start()
        self.scene.first_cursor, self._has_had_other_cursor = b"", True
        self.events = {}  # Its sequence numbers begin anew.

    def note_other_table(self, complete_from):
        self.table_from, self._table_was_changed, self._was_restored = complete_from, True, True

    def note_other_filters(self):
        self._before_filters = {*self.world.blocks}

    # Each event.

    def receive(self, event_id, event):
        """As the manual tells a receiver to: drop repeats by their id, and store by transaction."""
        data = event["data"]
        if self.events.setdefault(event_id, event) is not event:
            assert self.events[event_id]["data"] == data, "one id names two events"
        else:
            self._take(data, self.held)

    def _take(self, data, held):
        block = self.world.blocks[data["block_hash"]]
        (tx,) = (tx for tx in block.txs if tx.hash == data["tx_hash"])
        assert (data["block"], data["slot"]) == (block.height, block.slot)
        if data["source"] != "cip83_memos":  # A table's row is taken back without its text or amounts.
            self._check_result(data, tx)
        if data.get("rolled_back"):
            assert self.world.has_rival(block), "it was taken back, and no other block ever had its place"
            held.pop(tx.hash, None)
        else:
            held[tx.hash] = block

    def _check_result(self, data, tx):
        assert data["lines"] == (tx.metadata and tx.metadata[674]["msg"])
        assert data["paid"] == [{"address": SHOP, "index": 1, "lovelace": tx.pays}]
        assert self.scene.options["confirmations"] <= data["confirmations"]
        deepest = self.world.deepest[data["block_hash"]]
        assert self.scene.options["confirmations"] <= deepest, "it was never deep enough"
        # A node that lies may send a lost block under the true tip, which only overstates its depth.
        assert data["confirmations"] <= deepest or self.scene.has_lied

    # The end.

    def has_cause_to_stop(self):
        """A fork went deeper than any can, or took the block at which the watch had to begin."""
        named = (self.scene.options["start"] or "").partition(".")[2]
        is_start_forked = bool(named) and self.world.has_rival(self.world.blocks[named])
        has_other_start = self._table_was_changed or self._has_had_other_cursor
        if has_other_start and self.scene.first_cursor and (first := self._start()[1]):
            is_start_forked |= (
                self.world.has_rival(self.world.blocks[first]) and "table" in self.scene.errors[-1]
            )
        may_lack_table = has_other_start and "none of the blocks" in self.scene.errors[-1] and self.world.lost
        return is_start_forked or may_lack_table or self.world.deepest_fork > DEPTHS.rollback

    def _payments_in(self, blocks, all_payments=True):
        return {
            tx.hash: block
            for block in blocks
            for tx in block.txs
            if tx.pays and (tx.has_memo or all_payments)
        }

    def _due_after(self, slot):
        deep = self.world.best[: max(0, len(self.world.best) - self.scene.options["confirmations"] + 1)]
        blocks = [block for block in deep if block.slot > slot]
        due = self._payments_in(blocks, self.scene.options["all_payments"])
        if self._before_filters and any("filters" in warning for warning in self.scene.warnings):
            later = (block for block in blocks if block.hash.hex() not in self._before_filters)
            due = self._payments_in(blocks, False) | self._payments_in(
                later, self.scene.options["all_payments"]
            )
        return due

    def _allowed(self):
        start_slot, start_hash = self._start()
        # Where the start itself was forked, a block that replaced it may be of an earlier slot.
        is_start_forked = bool(start_hash) and self.world.has_rival(self.world.blocks[start_hash])
        if self._has_had_other_cursor or self._before_filters:
            return self._payments_in(self.world.best)
        return self._due_after(_ORIGIN_SLOT if is_start_forked else start_slot)

    def _was_named_as_missing(self, block):
        errors = "".join(self.scene.errors)
        up_to = [int(slot) for slot in re.findall(r"(\d+)\.\w+ and any others since the start", errors)]
        return block.hash.hex() in errors or block.slot <= max(up_to, default=-1)

    def _check(self, holder, held, due, allowed, excused):
        forked = self._payments_in(filter(self.world.has_rival, self.world.blocks.values()))
        lost = excused & forked.keys()
        wrong = [block for tx, block in held.items() if allowed.get(tx) is not block and tx not in lost]
        assert not wrong, f"{holder} holds payments of {wrong}, which it should not"
        missing = [block for tx, block in due.items() if tx not in held.keys() | lost]
        missing = [block for block in missing if not self._was_named_as_missing(block)]
        assert not missing, f"{holder} lacks payments of {missing}"

    def check(self):
        start, (start_slot, start_hash) = self.scene.options["start"], self._start()
        if start and start != "tip":
            assert start_hash == start.partition(".")[2]
        due, allowed, excused = self._due_after(start_slot), self._allowed(), self.forgotten
        if self._has_had_other_cursor and self._table_was_changed:
            excused = excused | self.held.keys()
        reported = {}
        for row in self.scene.report.rows():
            self._take(row, reported)
        self._check("the receiver", self.held, due, allowed, excused)
        self._check("the report", reported, due, allowed, excused | (reported.keys() if excused else set()))
        self._note_start()
        too_deep = (
            self._payments_in(self.world.blocks.values()) if self.world.deepest_fork > DEPTHS.rollback else {}
        )
        on_chain = self._payments_in(self.world.best) if self._table_was_changed else allowed
        excused = (
            too_deep.keys()
            if self._table_was_changed or self._has_had_other_cursor or self.forgotten
            else set()
        )
        excused = excused | self._final_lost_rows
        if self._may_keep_lost_rows:
            excused = excused | self.scene.table.rows().keys()
        self._check("the table", self.scene.table.rows(), self._due_after(self.table_from), on_chain, excused)
