"""The ledger's own CBOR: a block, a transaction, auxiliary data, a label's value or a payload."""

from __future__ import annotations

from functools import partial

from cip83.cardano import block, metadata, transaction
from cip83.cardano.metadata import LABEL
from cip83.cardano.payments import CborTransfer
from cip83.cardano.transaction import Transaction, blake2b_256, may_hold_memo
from cip83.errors import Cip83Error, InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.text import from_hex
from cip83.modes import bare
from cip83.modes.payload import to_msg
from cip83.parsing.framing import pasted
from cip83.parsing.records import Item, Notice, Record
from cip83.problems import error, warning

NOT_A_TRANSACTION = (
    "this is not a transaction, a block or metadata; check that it is the right file, and whole"
)
_OTHER_ID = warning(
    "tx-hash-mismatch", "", "the row names another transaction than its CBOR holds; the id here is the CBOR's"
)


def from_payload(mode: str, msg: list[str], record: Record) -> list[Item]:
    record.labels, record.bare = {LABEL: {"enc": mode, "msg": msg}}, True
    return [record]


def _read_auxiliary(auxiliary: bytes, record: Record) -> None:
    span = transaction.metadata_span(auxiliary)
    if span is not None:
        record.labels = metadata.from_cbor(auxiliary[span[0] : span[1]])


def _mismatch(declared: bytes | None, auxiliary: bytes | None, attachable: bool) -> str:
    if auxiliary is None:
        put_back = "put that same metadata back with `cip83 attach --keep-fee`, or " if attachable else ""
        return (
            "the body names auxiliary data that the transaction does not hold, "
            "so the ledger would refuse it; "
            f"{put_back}build it again"
        )
    if declared is None:
        return (
            "the transaction holds auxiliary data, and its body names none, so the ledger would refuse it; "
            "build it again"
        )
    return (
        "the auxiliary data does not have the hash that the transaction's body names, so the ledger would "
        "refuse it; get a good copy, or build it again"
    )


def _check_auxiliary(body: bytes, auxiliary: bytes | None, record: Record, attachable: bool = False) -> None:
    declared = transaction.declared_hash(body)
    if declared != (auxiliary and blake2b_256(auxiliary)):
        record.problems += (error("aux-hash-mismatch", "", _mismatch(declared, auxiliary, attachable)),)


def _read_transaction(tx: Transaction, record: Record) -> None:
    tx_hash = tx.id
    if record.tx_hash not in (None, tx_hash):
        record.problems += (_OTHER_ID,)
    record.tx_hash, record.transfer = tx_hash, CborTransfer(tx.body, tx.witnesses)
    record.scripts_failed = record.scripts_failed or tx.failed_scripts
    _check_auxiliary(tx.body, tx.auxiliary, record, attachable=len(tx.parts) >= 3)
    if tx.auxiliary is not None:
        _read_auxiliary(tx.auxiliary, record)


def from_block(found: block.Block, record: Record, trusted: bool = False) -> list[Item]:
    """A `trusted` block comes from a node, which has checked its hashes."""
    intact, data = trusted or found.check_hash(), found.data
    held = []
    for index, (start, end) in found.auxiliary().items():
        # Without the block's hash, only each transaction's own can show that damage did not hide a label.
        if not intact or may_hold_memo(data, start, end):
            held.append((index, data[start:end]))
    if not held:
        return []
    held.sort()
    link, bodies, failed = found.link(), found.bodies(), found.failed()
    record.block, record.slot, record.block_hash = link.height, link.slot, link.hash
    items: list[Item] = []
    for index, auxiliary in held:
        if index >= len(bodies):
            raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
        start, end = bodies[index]
        part, body = record.copy(), data[start:end]
        part.tx_hash, part.scripts_failed = blake2b_256(body).hex(), index in failed
        part.transfer = CborTransfer(body, partial(found.witnesses, index))
        try:
            if not intact:
                _check_auxiliary(body, auxiliary, part)
            _read_auxiliary(auxiliary, part)
            items.append(part)
        except Cip83Error as failure:
            items.append(Notice(record.place, str(failure)))
    return items


def _read_map(data: bytes, record: Record) -> None:
    value = metadata.from_cbor(data)
    if type(value) is dict and LABEL in value:
        record.labels = value
    elif transaction.is_body(data, 0):
        _check_auxiliary(data, None, record)
    else:
        keys = [key for key, _ in value.items()]
        is_label_value = LABEL not in keys and ("msg" in keys or (keys and int not in map(type, keys)))
        record.labels = {LABEL: value} if is_label_value else value


def from_item(data: bytes, record: Record) -> list[Item]:
    """Raises unless `data` is one whole item."""
    if data and data[0] >> 5 == cbor.MAP:
        _read_map(data, record)
        return [record]
    if cbor.skip(data) != len(data):
        raise InputError(NOT_A_TRANSACTION)
    major, argument, after = cbor.head(data, 0)
    if block.starts_block(data):
        found, _, fault = block.walk(data, 0, len(data))
        if fault:
            raise fault
        return from_block(found[0][1], record) if found else []
    if tx := Transaction.parse(data):
        _read_transaction(tx, record)
    elif transaction.is_byron_transaction(data):
        pass
    elif (major, argument) == (cbor.TAG, transaction.AUXILIARY_TAG) or (
        major == cbor.ARRAY and argument in (2, -1) and data[after] >> 5 == cbor.MAP
    ):
        _read_auxiliary(data, record)
    elif mode := bare.mode_of(data):
        return from_payload(mode, to_msg(data), record)
    else:
        raise InputError(NOT_A_TRANSACTION)
    return [record]


def unhex(digits: str) -> bytes:
    data = from_hex(digits)
    if data is None:
        raise InputError("the CBOR field is not hex, or is cut; export it again")
    return data


def from_hex_field(digits: str, record: Record) -> list[Item]:
    return from_item(unhex(digits), record)


def from_metadatum(digits: str, record: Record) -> list[Item]:
    """The value of label 674 alone."""
    record.labels = {LABEL: metadata.from_cbor(unhex(digits))}
    return [record]


def _is_own_transaction(data: bytes, record: Record) -> bool:
    """A label's value can be shaped like a transaction, but cannot hold a validity flag or its own id."""
    tx = Transaction.parse(data)
    return tx is not None and (len(tx.parts) == 4 or tx.id == record.tx_hash)


def from_label_field(digits: str, record: Record) -> list[Item]:
    """The CBOR in a row of label 674: {674: value}, the value alone, or the whole transaction."""
    data = unhex(digits)
    if data[0] >> 5 == cbor.ARRAY and _is_own_transaction(data, record):
        return from_item(data, record)
    value = metadata.from_cbor(data)
    is_wrapped = isinstance(value, dict | cbor.Pairs) and LABEL in value
    record.labels = value if is_wrapped else {LABEL: value}
    return [record]


def from_pasted(found: pasted.Payload | pasted.Base64, record: Record) -> list[Item]:
    if isinstance(found, pasted.Payload):
        return from_payload(found.mode, found.msg, record)
    try:
        return from_item(found.data, record.copy())
    except Cip83Error:
        if found.mode is None:
            raise InputError(pasted.UNKNOWN) from None
        return from_payload(found.mode, to_msg(found.data), record)
