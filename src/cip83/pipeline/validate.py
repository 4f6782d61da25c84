"""Records into results, as far as that goes without a secret."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cip83.cardano.metadata import LABEL
from cip83.errors import Cip83Error, MalformedError
from cip83.memo.validation import Label, read_label, usual_lines
from cip83.parsing.records import Batches, Item, Notice, Record
from cip83.pipeline.results import Output, Outputs, Pending, Result, Status
from cip83.problems import Problem, error, errors_in, warning

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address
    from cip83.cardano.networks import Network

#: An output ends once its results hold this many problems, which take far more memory than their input.
_PROBLEMS_IN_AN_OUTPUT = 5_000
_NO_OUTPUTS = (
    "this source has no outputs, so --address cannot tell what a memo paid; "
    "give transactions or blocks as CBOR, Ogmios's blocks, or --provider"
)
_PAID_UNKNOWN = warning(
    "paid-unknown",
    "",
    "the provider keeps no transactions, so it has no outputs to show what this paid; use another",
)


def status_of(problems: list[Problem], otherwise: Status) -> Status:
    codes = {problem.code for problem in problems if problem.severity == "error"}
    return otherwise if not codes else "unsupported" if codes == {"unknown-enc"} else "invalid"


@dataclass(frozen=True)
class Validator:
    """It holds no secret, and can be sent to a worker."""

    addresses: tuple[Address, ...] = ()
    network: Network | None = None
    #: The modes on which secrets may be tried, or None for all.
    modes: frozenset[str] | None = None

    def _validate(self, record: Record, result: Result) -> Result | Pending:
        try:
            label = read_label(record.labels, record.notation) if record.available else None
        except MalformedError as failure:
            label = Label(problems=[error("unreadable", "674", str(failure))])
        label = label or Label()
        result.mode, result.problems = label.mode, label.problems + record.context_problems(label.msg)
        if label.mode == "plain":
            result.status, result.lines = status_of(result.problems, "plain"), label.msg
            return result
        result.status, result.lines, result.msg = status_of(result.problems, "locked"), None, label.msg
        may_be_tried = self.modes is None or label.mode in self.modes
        return Pending(result) if label.openable and may_be_tried else result

    def _result(self, record: Record) -> Result | Pending:
        labels, time = record.labels, record.time
        if self.network and time is None and record.slot is not None:
            time = self.network.time_of(record.slot)
        as_it_stands = type(labels) is dict and (record.blurs_bytes or record.notation is None)
        lines = usual_lines(labels[LABEL]) if as_it_stands else None
        result = Result(
            record.tx_hash,
            "plain",
            "plain",
            lines,
            [],
            record.place,
            record.slot,
            record.block,
            record.block_hash,
            time,
        )
        if lines is None or record.problems or record.scripts_failed or record.rolled_back:
            result.scripts_failed, result.rolled_back = record.scripts_failed, record.rolled_back
            return self._validate(record, result)
        return result

    def _with_payments(self, record: Record) -> Output:
        """Nothing, if the transaction has no dealings with the addresses."""
        asked_for = record.asked_for or ()
        chosen = bool(asked_for) and set(self.addresses) <= set(asked_for)
        payees = [address for address in dict.fromkeys((*self.addresses, *asked_for)) if not address.is_stake]
        if not payees:
            return [self._result(record)]
        if record.transfer is None:
            if not chosen:
                return [Notice(record.place, _NO_OUTPUTS)]
            record.problems += (_PAID_UNKNOWN,)
            place = f"{record.place}, transaction {record.tx_hash}"
            return [self._result(record), Notice(place, _PAID_UNKNOWN.message, in_result=True)]
        paid, signers = record.transfer.payments(payees), record.transfer.signers()
        signed = [address for address in payees if address.key_hash in signers]
        involved = {payment["address"] for payment in paid} | {address.text for address in signed}
        if not chosen and not any(address.text in involved for address in self.addresses):
            return []
        entry = self._result(record)
        result = entry.result if isinstance(entry, Pending) else entry
        result.paid, result.own = [] if record.scripts_failed else paid, bool(signed)
        return [entry]

    def batch(self, items: list[Item]) -> Iterator[Output]:
        output: Output = []
        problems = 0
        for item in items:
            if not isinstance(item, Record):
                output.append(item)
            elif LABEL not in item.labels:
                # Damage that hides a label also breaks the hash that covers it.
                output += [Notice(item.place, problem.message) for problem in errors_in(item.problems)]
            elif self.addresses or item.asked_for:
                try:
                    output += self._with_payments(item)
                except Cip83Error as failure:
                    output.append(Notice(item.place, str(failure)))
                problems += _problems_in(output[-1]) if output else 0
            else:
                output.append(entry := self._result(item))
                if type(entry) is not Result or entry.problems:
                    problems += _problems_in(entry)
            if problems > _PROBLEMS_IN_AN_OUTPUT:
                yield output
                output, problems = [], 0
        yield output

    def all(self, batches: Batches) -> Outputs:
        for batch in batches:
            if batch is None:
                yield None
            else:
                yield from self.batch(batch)


def _problems_in(entry: object) -> int:
    result = entry.result if isinstance(entry, Pending) else entry
    return len(result.problems) if isinstance(result, Result) else 0
