"""Records into results, as far as that goes without a secret."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from cip83.cardano import dbsync_json
from cip83.cardano.address_book import NO_ADDRESSES, AddressBook
from cip83.cardano.metadata import LABEL
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error, MalformedError, UsageError
from cip83.memo.validation import Label, is_only_a_memo, read_label, simple_lines
from cip83.parsing.dialects.labels import lines_as_text
from cip83.parsing.events import Batch, Events, events_of
from cip83.parsing.records import Code, Notice, Record
from cip83.pipeline.dealings import Dealings, scope_of
from cip83.pipeline.results import Entry, Pending, Result, Status, label_left_out, result_of
from cip83.problems import Problem, error, errors_in, warning
from cip83.sources.chain import Block

if TYPE_CHECKING:
    from cip83.cardano.networks import Network
    from cip83.cardano.period import Period

#: A batch ends once its results hold this many problems, which take far more memory than their input.
_PROBLEMS_IN_A_BATCH = 5_000
_NO_OUTPUTS = (
    "this source has no outputs, so it cannot tell what an address was paid; "
    "give transactions or blocks as CBOR, Ogmios's blocks, or a provider"
)
_NO_NETWORK = "give `network=`, as a name or a Shelley genesis file, which turns its slots into times"
_NO_SLOTS = "give blocks with `network=`, rows that have a time, or a provider"
_PAID_UNKNOWN = warning(
    "paid-unknown",
    "",
    "the provider keeps no transactions, so it has no outputs to show what this paid; "
    "enable tx_cbor in its db-sync's insert_options, or use another",
)


def status_of(problems: list[Problem], otherwise: Status) -> Status:
    codes = {problem.code for problem in problems if problem.severity == "error"}
    return otherwise if not codes else "unsupported" if codes == {"unknown-enc"} else "invalid"


def _show_label(record: Record, label: Label, result: Result) -> None:
    # Such a row is db-sync's JSON already. Read as metadata, its key "+1" would turn into "1".
    value = record.labels[LABEL] if record.notation is lines_as_text else label.value
    try:
        result.label = dbsync_json.shown(value)
    except dbsync_json.NotShown as reason:
        result.problems.append(label_left_out(str(reason)))


class Validator(msgspec.Struct, frozen=True):
    """It holds no secret, and can be sent to a worker."""

    addresses: AddressBook = NO_ADDRESSES
    network: Network | None = None
    #: The modes on which secrets may be tried, or None for all.
    modes: frozenset[str] | None = None
    #: A payment to one of the addresses is a result even if it has no memo.
    all_payments: bool = False
    period: Period | None = None
    #: A scan wants to know which blocks it has read, beside their memos.
    follows_blocks: bool = False

    def wanted(self) -> Wanted | None:
        """What a parser needs in order to pass over transactions that would give no result."""
        if not self.addresses:
            return None
        return Wanted(self.addresses, self.all_payments)

    def _validate(self, record: Record, result: Result) -> Result | Pending:
        read, unreadable = None, []
        try:
            read = read_label(record.labels, record.notation) if record.available else None
        except MalformedError as failure:
            unreadable = [error("unreadable", "674", str(failure))]
        label = read or Label(problems=unreadable)
        result.mode, result.problems = label.mode, label.problems + record.context_problems(label.msg)
        if read and not is_only_a_memo(read):
            _show_label(record, read, result)
        if label.mode == "plain":
            result.status, result.lines = status_of(result.problems, "plain"), label.msg
            return result
        result.status, result.lines, result.msg = status_of(result.problems, "locked"), None, label.msg
        may_be_tried = self.modes is None or label.mode in self.modes
        return Pending(result) if label.openable and may_be_tried else result

    def _time_of(self, record: Record) -> int | None:
        if record.time is None and self.network and record.slot is not None:
            return self.network.time_of(record.slot)
        return record.time

    def _result(self, record: Record) -> Result | Pending:
        labels, time = record.labels, self._time_of(record)
        result = Result(
            record.tx_hash,
            "plain",
            "plain",
            None,
            [],
            record.place,
            record.slot,
            record.block,
            record.block_hash,
            time,
            record.scripts_failed,
            record.rolled_back,
        )
        result.parent_tx_hash, result.tx_index = record.parent_tx_hash, record.tx_index
        if LABEL not in labels:
            result.status, result.mode, result.problems = "no-memo", None, record.context_problems(None)
            return result
        if type(labels) is dict and (record.blurs_bytes or record.notation is None):
            result.lines = simple_lines(labels[LABEL])
        if result.lines is None or record.problems or record.scripts_failed or record.rolled_back:
            return self._validate(record, result)
        return result

    def _without_outputs(self, record: Record, is_listed: bool) -> list[Entry | Notice]:
        if not is_listed:
            return [Notice(record.place, _NO_OUTPUTS)]
        marked = record.copy()
        marked.problems += (_PAID_UNKNOWN,)
        place = f"{record.place}, transaction {record.tx_hash}"
        return [self._result(marked), Notice(place, _PAID_UNKNOWN.message, code=Code.PAID_UNKNOWN)]

    def _with_payments(self, record: Record) -> list[Entry | Notice]:
        """Nothing, if the transaction has no dealings with the addresses."""
        scope = scope_of(self.addresses, record.asked_for or NO_ADDRESSES)
        if not scope.payees:
            return [self._result(record)] if record.has_memo else []
        if record.transfer is None:
            return self._without_outputs(record, scope.is_listed)
        dealings = Dealings(record, record.transfer, scope)
        if not dealings.give_a_result:
            return []
        entry = self._result(record)
        dealings.fill_in(result_of(entry))
        return [entry]

    def _entries(self, record: Record) -> list[Entry | Notice]:
        if not record.has_memo:
            # Damage that hides a label also breaks the hash that covers it.
            damage = errors_in(record.problems)
            if damage or not self.all_payments or (record.tx_hash is None and record.transfer is None):
                return [Notice(record.place, problem.message) for problem in damage]
        try:
            return self._with_payments(record)
        except Cip83Error as failure:
            return [Notice(record.place, str(failure))]

    def _is_in_period(self, record: Record) -> bool:
        assert self.period is not None
        if (time := self._time_of(record)) is not None:
            return self.period.holds(time)
        if any(problem.code == "not-on-chain" for problem in record.problems):
            return False
        if not record.has_memo and not self.all_payments:
            return True  # It gives no result, but may show damage.
        fix = _NO_SLOTS if record.slot is None else _NO_NETWORK
        raise UsageError(
            f"{record.place}: `since=` and `until=` need a time, and this source has none; {fix}"
        )

    def _batch(self, records: list[Record]) -> Events[Entry]:
        if self.period:
            records = [*filter(self._is_in_period, records)]
        entries: list[Entry | Notice] = []
        problems = 0
        for record in records:
            if LABEL in record.labels and not self.addresses and not record.asked_for:
                entries.append(entry := self._result(record))
                if type(entry) is Result and not entry.problems:
                    continue
                problems += _problems_in(entry)
            else:
                entries += (found := self._entries(record))
                problems += sum(map(_problems_in, found))
            if problems > _PROBLEMS_IN_A_BATCH:
                yield from events_of(entries)
                entries, problems = [], 0
        yield from events_of(entries)

    def _block(self, block: Block[Record]) -> Block[Any]:
        if not block.items:
            return block
        found = [entry for record in block.items for entry in self._entries(record)]
        entries = [entry for entry in found if not isinstance(entry, Notice)]
        notices = [*block.notices, *(entry for entry in found if isinstance(entry, Notice))]
        return replace(block, items=entries, notices=notices)

    def run(self, events: Events[Record]) -> Events[Entry]:
        for event in events:
            if isinstance(event, Block):
                yield self._block(event)
            elif isinstance(event, Batch):
                yield from self._batch(event.items)
            else:
                yield event


def _problems_in(entry: Entry | Notice) -> int:
    return 0 if isinstance(entry, Notice) else len(result_of(entry).problems)
