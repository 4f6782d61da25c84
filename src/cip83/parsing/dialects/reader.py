"""Finding the dialect that claims a value. A value that nobody claims is an error."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby, repeat
from types import GenericAlias, SimpleNamespace
from typing import Any, NamedTuple

import msgspec

from cip83 import limits
from cip83.cardano import metadata
from cip83.cardano.block import Link
from cip83.cardano.metadata import LABEL
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error, InputError
from cip83.formats.cbor import Pairs
from cip83.formats.text import escape, from_hex
from cip83.parsing.dialects import ROWS, cardano_cli, fields, ledger, misplaced_memos, wrappers
from cip83.parsing.dialects.rows import Row, setters_of, signs_of
from cip83.parsing.framing import pasted
from cip83.parsing.records import Code, Item, Notice, Record, is_failure

Kinds = tuple[type[Row], ...]

#: Wrappers and lists around a row. No provider has as many.
_DEPTH = 8
#: A row with more keys than this is not worth remembering.
_CACHED_KEYS = 64


class Unrecognised(InputError):
    def __init__(self) -> None:
        super().__init__(
            'this JSON is no memo: it is not metadata, a value with "msg", a '
            "transaction, or a provider's row "
            "that cip83 knows; check that it is the right file"
        )


class TooManyRows(Exception):
    """Not a Cip83Error, since it must end the whole reading and not one row's."""


class _Claim(NamedTuple):
    kind: type[Row]
    setters: tuple[tuple[str, fields.Setter], ...]


def _claim(kind: type[Row], keys: tuple[Any, ...]) -> _Claim:
    declared = setters_of(kind)
    joined = {
        key: fact.__metadata__[0] for key, fact in fields.COMMON.items() if key not in kind.__struct_fields__
    }
    setters = {key: setter for key, setter in (declared | joined).items() if key in keys}
    if fields.has_relative_slot(keys):
        setters.pop("slot", None)
    return _Claim(kind, tuple(setters.items()))


@lru_cache(maxsize=256)
def _claims(keys: tuple[Any, ...], kinds: Kinds | None) -> tuple[_Claim, ...] | None:
    """The kinds whose signs are among these keys, or None if the keys are those of metadata itself."""
    if kinds is None and cardano_cli.is_metadata(keys):
        return None
    present = set(keys)
    return tuple(
        _claim(kind, keys) for kind in kinds or ROWS if any(sign <= present for sign in signs_of(kind))
    )


def _claims_on(keys: tuple[Any, ...], kinds: Kinds | None) -> tuple[_Claim, ...] | None:
    return (_claims if len(keys) <= _CACHED_KEYS else _claims.__wrapped__)(keys, kinds)


def _locate(values: list[dict[Any, Any]], records: list[Record], claim: _Claim) -> None:
    for key, setter in claim.setters:
        for value, record in zip(values, records, strict=True):
            setter(record, value[key])


def _claimed_together(
    run: list[dict[Any, Any]], records: list[Record], keys: tuple[Any, ...]
) -> tuple[Iterable[Row | None], tuple[str, ...]]:
    """The rows and their kind's CHILDREN, if all fit the first kind that might claim them. Else Nones."""
    for claim in (_claims_on(keys, None) or ())[:1]:
        with suppress(msgspec.ValidationError, UnicodeError):
            rows = msgspec.convert(run, GenericAlias(list, claim.kind))
            _locate(run, records, claim)
            return rows, claim.kind.CHILDREN
    return repeat(None), ()


def _is_memo(item: Item) -> bool:
    """A null in a row that names no label may stand for a field that was renamed."""
    return isinstance(item, Record) and item.has_memo and (item.available or not item.label_assumed)


def _has_labels(item: Item) -> bool:
    return isinstance(item, Record) and bool(item.labels) and (item.available or not item.label_assumed)


def _shows_nothing(items: list[Item], value: Any, children: Collection[str]) -> bool:
    """Whether a row gave no label at all, no error, and nothing inside it to read."""
    if any(is_failure(item) or _has_labels(item) for item in items):
        return False
    return not any(value.get(key) for key in children)


def strings_as_payload(strings: Sequence[Any], record: Record) -> list[Item] | None:
    """The `msg` of an encrypted memo, as an explorer's page shows it. None if it is anything else."""
    if not strings or not all(isinstance(one, str) for one in strings) or from_hex(strings[0]):
        return None
    try:
        return ledger.from_pasted(pasted.read("".join(strings)), record)
    except InputError:
        return None


class Reader:
    """Reads the values of one source, and keeps the little that rows need to know of those before them."""

    def __init__(
        self, wanted: Wanted | None = None, most_rows: int | None = None, is_certain: bool = False
    ) -> None:
        """`is_certain` is for a live server, whose dialect is known.

        No row is then suspected of hiding a memo.
        """
        self._is_certain = is_certain
        self.wanted = wanted
        self._rows_left = most_rows
        self._depth = 0
        self._warned: set[str] = set()
        #: The transactions of the latest block that were reported, each with the kind of event that did.
        self._reported: dict[str, str] = {}
        self._block: str | None = None
        #: Of the whole blocks that were read since the caller last emptied this.
        self.links: list[Link] = []
        #: An event of a stream that follows the chain has come.
        self.has_read_events = False

    def record(self, place: str) -> Record:
        return Record(place, wanted=self.wanted)

    def read(self, value: Any, record: Record, kinds: Kinds | None = None) -> list[Item]:
        """Raises if `value` as a whole is unreadable. A bad element of a list becomes a notice."""
        if type(value) is not dict:
            return self._read_other(value, record, kinds)
        claims = _claims_on(tuple(value), kinds)
        if claims is None:
            return self._checked(cardano_cli.read_metadata(value, record), value, record)
        misfit = None
        for claim in claims:
            try:
                row = msgspec.convert(value, claim.kind)
            except msgspec.ValidationError as error:
                misfit = misfit or (claim.kind, error)
            except UnicodeError:
                raise InputError("a key of the row is not UTF-8; save it as UTF-8") from None
            else:
                _locate([value], [record], claim)
                return self._checked(row.read(record, self), value, record, claim.kind.CHILDREN)
        if kinds is None and (keys := wrappers.keys_of(value)):
            return self._checked(wrappers.read(value, keys, record, self), value, record, keys)
        if misfit is None:
            raise Unrecognised
        system = misfit[0].__module__.rpartition(".")[2].replace("_", "-")
        raise InputError(
            f"the row is in no form that cip83 knows. The nearest is {system}'s, which it does not fit "
            f"({escape(str(misfit[1])[:200])}); give the transaction's CBOR instead"
        )

    def read_all(self, values: list[dict[Any, Any]], places: list[str]) -> list[Item]:
        """`read` for each, with a notice for any that fails. Rows with the same keys are claimed together."""
        items: list[Item] = []
        start = 0
        for keys, alike in groupby(values, tuple):
            run = list(alike)
            records = list(map(self.record if self.wanted else Record, places[start : start + len(run)]))
            start += len(run)
            rows, children = _claimed_together(run, records, keys)
            for value, row, record in zip(run, rows, records, strict=False):
                try:
                    found = self.read(value, record) if row is None else row.read(record, self)
                    gave_memo = LABEL in record.labels and record.available
                    items += (
                        found if gave_memo or row is None else self._checked(found, value, record, children)
                    )
                except Cip83Error as error:
                    items.append(Notice(record.place, str(error)))
        return items

    def _read_other(self, value: Any, record: Record, kinds: Kinds | None) -> list[Item]:
        if isinstance(value, list | tuple):
            payload = strings_as_payload(value, record) if kinds is None else None
            return self.each(value, record, kinds) if payload is None else payload
        if isinstance(value, SimpleNamespace | dict):  # blockfrost-python returns the first.
            return self.read(metadata.from_python(value), record, kinds)
        if isinstance(value, Pairs):
            if kinds is None and cardano_cli.is_metadata([key for key, _ in value.items()]):
                return cardano_cli.read_metadata(value, record)
            raise InputError("the row repeats a key, so its meaning is ambiguous; export it again")
        if kinds is None and isinstance(value, str) and (data := from_hex(value)):
            return ledger.from_item(data, record)
        raise Unrecognised

    def inner(self, value: Any, record: Record, kinds: Kinds | None = None) -> list[Item]:
        """`read`, for a value that lies inside the row that `record` stands for."""
        if self._depth == _DEPTH:
            raise Unrecognised
        self._depth += 1
        try:
            return self.read(value, record.copy(), kinds)
        finally:
            self._depth -= 1

    def each(
        self, values: Iterable[Any], record: Record, kinds: Kinds | None = None, is_block: bool = False
    ) -> list[Item]:
        """With `is_block`, the values are all the transactions of a block, in its order."""
        items: list[Item] = []
        element = record.copy()
        for number, value in enumerate(values, 1):
            self.count_rows(1)
            element.place = f"{record.place}, item {number}"
            if is_block:
                element.tx_index = number - 1
            try:
                items += self.inner(value, element, kinds)
            except Cip83Error as error:
                items.append(Notice(element.place, str(error)))
                if len(items) > limits.METADATA_VALUES:
                    return [
                        *items,
                        Notice(record.place, "too many of its rows cannot be read; the rest were not tried"),
                    ]
        return items

    def count_rows(self, count: int) -> None:
        if self._rows_left is not None:
            self._rows_left -= count
            if self._rows_left < 0:
                raise TooManyRows

    def _checked(
        self, items: list[Item], value: Any, record: Record, children: Collection[str] = ()
    ) -> list[Item]:
        """`items`, with an error if the row may hold a memo that is not among them."""
        if self._is_certain:
            return items
        if _shows_nothing(items, value, children) and misplaced_memos.names_auxiliary_data(value):
            return [*items, Notice(record.place, misplaced_memos.HASH_ALONE)]
        if children:  # They have had their own check.
            value = {key: held for key, held in value.items() if key not in children}
        elif record.held_block or any(is_failure(item) or _is_memo(item) for item in items):
            return items
        return (
            [*items, Notice(record.place, misplaced_memos.FOUND, code=Code.MISPLACED_MEMO)]
            if value and misplaced_memos.may_hold_memo(value)
            else items
        )

    def note_block(self, link: Link) -> None:
        if not self._is_certain:  # A live server's follower has its own.
            self.links.append(link)

    def warn_once(self, record: Record, message: str) -> list[Item]:
        if message in self._warned:
            return []
        self._warned.add(message)
        return [Notice(record.place, message, failed=False)]

    def without_repeats(self, items: list[Item], event: str) -> list[Item]:
        """Some streams tell of one memo in a block's event, its transaction's, and one of its own."""
        kept = []
        for item in items:
            if isinstance(item, Record) and item.has_memo and item.tx_hash:
                if item.block_hash != self._block or len(self._reported) > limits.DOCUMENT_ROWS:
                    self._block, self._reported = item.block_hash, {}
                if self._reported.setdefault(item.tx_hash, event) != event:
                    continue
            kept.append(item)
        return kept

    def rollback(self, record: Record, slot: object) -> list[Item]:
        self._reported = {}
        number = fields.number_of(slot)
        point = "its origin" if number is None else f"slot {number}"
        message = f"the chain went back to {point}, so memos from later slots above this place may be void"
        return [Notice(record.place, message, failed=False)]
