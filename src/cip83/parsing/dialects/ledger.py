"""The ledger's own CBOR: a block, a transaction, auxiliary data, a label's value or a payload."""

from __future__ import annotations

from cip83.cardano import block_walk, metadata, transaction
from cip83.cardano.block import Block, UnfilledBlock
from cip83.cardano.metadata import LABEL
from cip83.cardano.payments import ByronTransfer, CborTransfer
from cip83.cardano.transaction import Transaction, TransactionView, blake2b_256
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error, InputError
from cip83.formats import cbor
from cip83.formats.text import from_hex
from cip83.modes import bare
from cip83.modes.payload import to_msg
from cip83.parsing.framing import pasted
from cip83.parsing.records import Code, Item, Notice, Record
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


def _fill(view: TransactionView, record: Record) -> None:
    record.tx_hash, record.parent_tx_hash = blake2b_256(view.body).hex(), view.parent
    record.transfer = CborTransfer(view.body, view.witnesses)
    record.scripts_failed = record.scripts_failed or view.scripts_failed
    if view.auxiliary is not None:
        _read_auxiliary(view.auxiliary, record)


def _from_transaction(tx: Transaction, record: Record) -> list[Item]:
    """`record` stands for the transaction itself, and a copy of it for each sub-transaction."""
    views = tx.views()
    if record.tx_hash not in (None, tx.id):
        record.problems += (_OTHER_ID,)
    records = [record, *(record.copy() for _ in views[1:])]
    for view, one in zip(views, records, strict=True):
        _check_auxiliary(view.body, view.auxiliary, one, attachable=len(tx.parts) >= 3 and not view.parent)
        _fill(view, one)
    return [*records]


def _names_its_auxiliary(view: TransactionView) -> bool:
    try:
        return transaction.declared_hash(view.body) == (view.auxiliary and blake2b_256(view.auxiliary))
    except Cip83Error:
        return False


def _wanted_in(found: Block, wanted: Wanted | None, is_intact: bool) -> list[TransactionView]:
    """Without the block's hash, only each transaction's own can show that damage did not hide a label."""
    if is_intact:
        return wanted.transactions_in(found) if wanted else [*found.transactions(only_memos=True)]
    return [
        view
        for view in found.transactions(only_memos=False)
        if (wanted.may_concern(view) if wanted else view.may_hold_memo())
        or (view.auxiliary is not None and not _names_its_auxiliary(view))
    ]


def from_block(found: Block, record: Record, trusted: bool = False) -> list[Item]:
    """A `trusted` block comes from a node, which has checked its hashes."""
    is_intact = trusted or found.check_hash()
    try:
        views = _wanted_in(found, record.wanted, is_intact)
    except UnfilledBlock as failure:
        return [Notice(record.place, str(failure), code=Code.UNFILLED_BLOCK)]
    if not views:
        return []
    link = found.link()
    record.block, record.slot, record.block_hash = link.height, link.slot, link.hash
    items: list[Item] = []
    for view in views:
        part = record.copy()
        part.tx_index = view.index
        try:
            if not is_intact:
                _check_auxiliary(view.body, view.auxiliary, part)
            _fill(view, part)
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


def _unwrapped(data: bytes) -> bytes:
    """A node's protocols put a block or a transaction under tag 24, and indexers store it so."""
    inner = cbor.decode(data).value if data.startswith(b"\xd8\x18") else None
    return inner if isinstance(inner, bytes) and inner and inner[0] >> 5 == cbor.ARRAY else data


def from_item(data: bytes, record: Record) -> list[Item]:
    """Raises unless `data` is one whole item."""
    data = _unwrapped(data)
    if data and data[0] >> 5 == cbor.MAP:
        _read_map(data, record)
        return [record]
    if cbor.skip(data) != len(data):
        raise InputError(NOT_A_TRANSACTION)
    major, argument, after = cbor.head(data, 0)
    if block_walk.starts_block(data):
        found, _, fault = block_walk.walk(data, 0, len(data), record.wanted)
        if fault:
            raise fault
        record.held_block = True
        return [item for _, one in found for item in from_block(one, record.copy())]
    if tx := Transaction.parse(data):
        return _from_transaction(tx, record)
    if transaction.is_byron_transaction(data):
        record.transfer = ByronTransfer(data)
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
