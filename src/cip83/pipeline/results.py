"""What a scan says about one memo."""

from __future__ import annotations

import json
from typing import Any, Literal, get_args

import msgspec
from msgspec.structs import replace

from cip83.cardano.payments import Net, Payment, assets_in, lovelace_in
from cip83.problems import Problem, warning

Status = Literal["plain", "decrypted", "locked", "unsupported", "invalid", "no-memo"]
STATUSES: tuple[Status, ...] = get_args(Status)
CUT_SHORT = warning(
    "cut-short",
    "",
    "this result was too large to pass on whole, so it may lack some problems, "
    "and tokens that were not named; scan the transaction to see all",
)
#: A result that is cut short keeps this many problems, and then the first of each further code.
_PROBLEMS_KEPT = 10


def label_left_out(reason: str) -> Problem:
    return warning("label-left-out", "674", f"{reason}, so this result has no `label`")


class Result(msgspec.Struct, omit_defaults=True, gc=False):
    """One transaction's memo, from `scan` or `watch`.

    `status` is "plain", "decrypted", "locked" (no given secret opens it), "unsupported" (its mode is not
    installed), "invalid", or with `all_payments` "no-memo". `lines` is the text, or None if none is
    readable, and `problems` says what is wrong. `source`, `slot`, `block` (the height), `block_hash` and
    `time` (seconds since 1970) are set where the source knows them.

    With addresses, `paid` lists the outputs to them. `own` is True if one of them signed, or on a provider
    spent; then `paid` may be change, and `sent` lists the other outputs. `net` is the change in their
    balance, which only a provider knows, and `fee` is in lovelace. `scripts_failed` is True if none of the
    outputs exists.

    From `watch`, `confirmations` is the depth, and `rolled_back` takes back an earlier result. `msg` holds a
    memo that stayed closed, `opened_with` names the secret that opened one, and `parent_tx_hash` is set for a
    sub-transaction. `label` is the label's whole value, if it is ill-formed or has other keys. `tx_index` is
    the transaction's position in its block.
    """

    tx_hash: str | None
    status: Status
    mode: str | None
    #: None when nothing is readable.
    lines: list[str] | None
    problems: list[Problem]
    #: The file with its line or byte, or the provider.
    source: str | None = None
    slot: int | None = None
    #: The block's height.
    block: int | None = None
    block_hash: str | None = None
    #: Seconds since 1970, UTC.
    time: int | None = None
    #: The transaction failed its scripts: it is on chain, and only its collateral moved.
    scripts_failed: bool = False
    #: This event takes back one that came before.
    rolled_back: bool = False
    #: The strings of a memo that was not opened, for showing or opening elsewhere.
    msg: list[str] | None = None
    #: With addresses, the outputs to them. Empty if there are none, or the scripts failed.
    paid: list[Payment] | None = None
    #: One of those addresses signed the transaction or spent in it, so `paid` may be change.
    own: bool = False
    #: From `watch`: 1 for the newest block.
    confirmations: int | None = None
    #: "default" for the public passphrase, else "passphrase:N" or "key:N", from 1 in the order given.
    opened_with: str | None = None
    #: Of a sub-transaction, the transaction that holds it.
    parent_tx_hash: str | None = None
    #: If it is `own`, the outputs to addresses that were not given.
    sent: list[Payment] | None = None
    #: Label 674's value as db-sync's JSON shows it, if it has other keys or is ill-formed.
    label: dict[str, Any] | list[Any] | str | int | None = None
    #: The transaction's position in its block, from 0.
    tx_index: int | None = None
    #: In lovelace, on a result that has `paid`.
    fee: int | None = None
    #: From a provider: what the addresses got, less what they spent.
    net: Net | None = None

    def to_dict(self) -> dict[str, Any]:
        """As in the JSON Lines report, which leaves out the later fields where they are null or false."""
        fields: dict[str, Any] = msgspec.to_builtins(self)
        return fields

    def to_row(self) -> dict[str, str | int | bool | None]:
        """A flat dict with the same keys for every result, for a data frame or a database.

        `text` is the lines joined by line feeds, `problems` the codes joined by spaces, `lovelace` the sum of
        `paid`, and `assets` its tokens' sums as JSON text. The last two are None without addresses.
        `sent_lovelace` is the sum of `sent`. `label` and `net_assets` are JSON text.
        """
        paid, sent, net = self.paid, self.sent, self.net
        return {
            "tx_hash": self.tx_hash,
            "status": self.status,
            "mode": self.mode,
            "problems": " ".join([problem.code for problem in self.problems]),
            "source": self.source,
            "slot": self.slot,
            "block": self.block,
            "block_hash": self.block_hash,
            "time": self.time,
            "scripts_failed": self.scripts_failed,
            "rolled_back": self.rolled_back,
            "msg": None if self.msg is None else "\n".join(self.msg),
            "own": self.own,
            "confirmations": self.confirmations,
            "opened_with": self.opened_with,
            "parent_tx_hash": self.parent_tx_hash,
            "text": None if self.lines is None else "\n".join(self.lines),
            "lovelace": None if paid is None else lovelace_in(paid),
            "assets": None if paid is None else json.dumps(assets_in(paid)),
            "sent_lovelace": None if sent is None else lovelace_in(sent),
            "label": None if self.label is None else msgspec.json.encode(self.label).decode(),
            "tx_index": self.tx_index,
            "fee": self.fee,
            "net_lovelace": None if net is None else net["lovelace"],
            "net_assets": None if net is None else json.dumps(net["assets"]),
        }

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        """FastAPI encodes what `vars` gives of an object that it does not know."""
        return self.to_dict()

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> dict[str, Any]:
        """So that a route of FastAPI, or a model of pydantic, can name it as a type."""
        as_dict = {"type": "function-plain", "function": cls.to_dict}
        instance = {"type": "is-instance", "cls": cls}
        return {
            "type": "json-or-python",
            "json_schema": {"type": "dict"},
            "python_schema": instance,
            "serialization": as_dict,
        }


def with_few_problems(result: Result) -> Result:
    """It says that it was cut short. To do this twice, with more problems added between, is to do it once."""
    kept: list[Problem] = []
    for problem in result.problems:
        is_new = len(kept) < _PROBLEMS_KEPT or all(problem.code != other.code for other in kept)
        if is_new and problem != CUT_SHORT:
            kept.append(problem)
    return replace(result, problems=[*kept, CUT_SHORT])


class Pending(msgspec.Struct, gc=False):
    """A result whose memo a secret might still open."""

    result: Result


class Tried(msgspec.Struct, gc=False):
    """A result after the secrets were tried on it."""

    result: Result
    #: As it was before. Only this may be written to a cursor.
    before: Result


#: What a batch holds after validation: Pending up to decryption, and Tried from there on.
Entry = Result | Pending | Tried


def result_of(entry: Entry) -> Result:
    return entry if isinstance(entry, Result) else entry.result


def results_of(entries: list[Any]) -> list[Result]:
    """Most batches hold nothing else, and are returned as they are."""
    return entries if {*map(type, entries)} <= {Result} else [result_of(entry) for entry in entries]


def _weight_of_label(label: Any) -> int:
    """Its JSON's punctuation counts its values far faster than a walk would."""
    text = msgspec.json.encode(label)
    values = text.count(b",") + text.count(b":") + text.count(b"[")
    return len(text) + 60 * values + 200 * text.count(b"{")


def weight_of(entries: list[Entry]) -> int:
    """About how many bytes of memory they take. One memo can take a thousand times as many as another."""
    weight = 0
    for result in results_of(entries):
        strings = result.lines or result.msg or ()
        weight += 400 + 60 * len(strings) + len("".join(strings))
        weight += 400 * (len(result.problems) + len(result.sent or ()))
        if result.label is not None:
            weight += _weight_of_label(result.label)
    return weight
