"""One record into one result: first without a secret, then with what its mode made of it."""

from __future__ import annotations

from collections.abc import Sequence

from cip83 import limits
from cip83.cardano.metadata import LABEL
from cip83.errors import Cip83Error, LockedError, MalformedError
from cip83.memo import reading
from cip83.memo.validation import SALTED, Label, read_label
from cip83.modes import registry
from cip83.modes.protocol import Opened, Secrets
from cip83.problems import Problem, error, errors_in, warning
from cip83.scanning.results import Result, Status
from cip83.sources.records import FLAGS, Record

_NEEDS_A_LOOK = (SALTED, "0x")


def ordinary(record: Record) -> Result | None:
    """The result for a plain memo with nothing to remark on, which most are. It spares them `judge`."""
    labels = record.labels
    if type(labels) is not dict or record.problems:
        return None
    value = labels.get(LABEL)
    if type(value) is not dict or len(value) != 1 or type(msg := value.get("msg")) is not list or not msg:
        return None
    try:
        for line in msg:
            if len(line.encode()) > limits.STRING_BYTES or line.startswith(_NEEDS_A_LOOK):
                return None
    except (AttributeError, UnicodeEncodeError):
        return None
    if record.context is None:
        return Result(record.tx_hash, "plain", "plain", msg, [], record.place)
    if FLAGS.keys().isdisjoint(record.context):
        return Result(record.tx_hash, "plain", "plain", msg, [], record.place, **record.context)
    return None


def _failed(problems: Sequence[Problem], otherwise: Status) -> Status:
    codes = {problem.code for problem in errors_in(problems)}
    return otherwise if not codes else "unsupported" if codes == {"unknown-enc"} else "invalid"


def judge(record: Record) -> tuple[Result, bool] | None:
    """The result so far, and whether a secret might open it. None if there is no memo."""
    try:
        label = read_label(record.metadata(memo_only=True)) if record.available else Label()
    except MalformedError as failure:
        label = Label(problems=[error("unreadable", "674", str(failure))])
    if label is None:
        return None
    problems = label.problems + record.all_problems()
    plain = label.mode == "plain"
    status = _failed(problems, "plain" if plain else "locked")
    lines, msg = (label.msg, None) if plain else (None, label.msg)
    result = Result(
        record.tx_hash, status, label.mode, lines, problems, record.place, msg=msg, **record.context or {}
    )
    return result, label.openable and not plain


def open_batch(name: str, msgs: list[list[str]], secrets: Secrets) -> list[Opened | Cip83Error]:
    """What a worker runs. Everything that goes in or comes out can be pickled."""
    return registry.get(name).decrypt_batch(
        msgs, reading.with_default(secrets) if name == "basic" else secrets
    )


def settle(results: list[Result], outcomes: list[Opened | Cip83Error]) -> None:
    for result, outcome in zip(results, outcomes, strict=True):
        if isinstance(outcome, Opened):
            result.lines, result.msg = outcome.lines, None
            result.problems += reading.findings(outcome)
        elif isinstance(outcome, MalformedError):
            result.problems += outcome.problems
        elif not isinstance(outcome, LockedError):
            result.problems.append(warning("not-tried", "674.msg", str(outcome)))
        result.status = _failed(result.problems, "locked" if result.lines is None else "decrypted")
