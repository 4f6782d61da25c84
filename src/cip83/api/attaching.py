"""Putting a memo into a transaction."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from cip83 import limits
from cip83.api import types
from cip83.api.types import Builder, BuiltTransaction, Source
from cip83.cardano import attach as editing
from cip83.cardano import builder as pycardano
from cip83.cardano import witnesses
from cip83.cardano.addresses import text_of
from cip83.cardano.attach import Attached
from cip83.cardano.fees import FeeParameters
from cip83.cardano.metadata import sorted_maps
from cip83.cardano.outputs import outputs_of
from cip83.errors import AttachError, Cip83Error, MalformedError, UsageError
from cip83.files import read_file
from cip83.formats import cbor
from cip83.memo import validation, writing
from cip83.parsing import document, transaction_file
from cip83.parsing.records import Record


def _checked(metadata: Source) -> Record:
    record = document.one_memo(metadata)
    writing.refuse_errors(validation.check_all(record.labels))
    return record


def _labels_of(record: Record) -> dict[int, Any]:
    """Maps whose order means nothing are sorted, as cardano-cli sorts them."""
    return dict((record.labels if record.ordered else sorted_maps(record.labels)).items())


def _encodings(record: Record, content: bytes | None) -> list[bytes]:
    """How a builder may have encoded this metadata, when it put a hash of it in a body."""
    given = transaction_file.cbor_in(content) if content else None
    encoded = [cbor.encode(record.labels), cbor.encode(sorted_maps(record.labels))]
    return [given.data, *encoded] if given else encoded


def attach(builder: Builder, metadata: Source, *, replace: bool = False) -> None:
    """Merge `metadata` into a pycardano TransactionBuilder, keeping its other labels and scripts.

    Call it before `build` or `build_and_sign`, which then work out the fee and the hash.
    Raises MalformedError for an ill-formed memo, and AttachError if a label is already there.
    """
    pycardano.merge_into(builder, _labels_of(_checked(metadata)), replace)


def _content_of(transaction: BuiltTransaction) -> bytes:
    if isinstance(transaction, os.PathLike):
        transaction = read_file(transaction, limits.DOCUMENT_BYTES)
    elif isinstance(transaction, str):
        transaction = transaction.encode("utf-8", "replace")
    elif pycardano.is_pycardano(transaction):
        transaction = pycardano.to_cbor(transaction)
    if not isinstance(transaction, bytes | bytearray):
        raise UsageError(
            "the transaction must be bytes, hex, base64, a text envelope's JSON text or a path object"
        )
    return bytes(transaction)


def attach_to_transaction(
    transaction: BuiltTransaction,
    metadata: Source,
    *,
    pay_from_output: int | None = None,
    change_address: str | None = None,
    keep_fee: bool = False,
    replace: bool = False,
    drop_signatures: bool = False,
    allow_plutus: bool = False,
    signers: int | None = None,
    parameters: FeeParameters | None = None,
) -> Attached:
    """Put `metadata` into a built transaction, and change no byte that need not change.

    Say who pays with exactly one of `pay_from_output` (from 0), `change_address` and `keep_fee`.
    `allow_plutus` lets the fee and the collateral change where scripts run.
    `signers` is the number of keys that will sign, for the check on size; it is otherwise estimated.
    Raises AttachError where the result would be wrong, MalformedError for an ill-formed memo, and
    InputError or UsageError.
    """
    if (pay_from_output is not None) + (change_address is not None) + bool(keep_fee) != 1:
        raise UsageError(
            "say who pays for the added bytes, with exactly one of `pay_from_output=`, `change_address=` "
            "and `keep_fee=`"
        )
    if any(
        number is not None and (type(number) is not int or number < 0)
        for number in (pay_from_output, signers)
    ):
        raise UsageError("an output's index and the number of signers are whole numbers from 0")
    types.check("parameters", parameters, FeeParameters | None, "a FeeParameters")
    tx, _ = transaction_file.read(_content_of(transaction))
    content = document.file_content(metadata)
    record = _checked(metadata if content is None else content)
    labels = {label: cbor.encode(value) for label, value in _labels_of(record).items()}
    choices = editing.Choices(
        payer=pay_from_output if change_address is None else str(change_address),
        replace=replace,
        drop_signatures=drop_signatures,
        allow_plutus=allow_plutus,
        signers=signers,
        parameters=parameters or FeeParameters(),
    )
    try:
        return editing.attach(tx, labels, _encodings(record, content), choices)
    except MalformedError as error:
        raise AttachError(f"the transaction is ill-formed ({error}); build it again") from None


def in_form_of(content: bytes, result: Attached) -> tuple[bytes, bool]:
    """`result` as a file of the kind that `content` is, and whether that is binary."""
    _, form = transaction_file.read(content)
    return form.render(transaction_file.read(result.cbor)[0]), form.spelling == "binary"


def describe_outputs(content: bytes) -> list[str]:
    """A line for each output of a transaction's file."""
    tx, _ = transaction_file.read(content)
    return [
        f"output {index}: "
        f"{output.coin:,} lovelace{' and tokens' * bool(output.assets())} to {text_of(output.address)}"
        for index, output in enumerate(outputs_of(tx.body))
    ]


def signatures_in(result: Attached) -> int:
    return witnesses.signature_count(transaction_file.read(result.cbor)[0])


def merged_metadata(files: Sequence[tuple[str, bytes]]) -> bytes:
    """The labels of several files, each given with its name. Raises UsageError if two have the same label."""
    if len(files) == 1:
        return files[0][1]
    labels: dict[int, Any] = {}
    homes: dict[int, str] = {}
    for name, content in files:
        try:
            record = document.one_record(content)
            writing.refuse_errors(validation.check_surroundings(record.labels))
        except Cip83Error as error:
            error.args = (f"{name}: {error}",)
            raise
        for label, value in (record.labels if record.ordered else sorted_maps(record.labels)).items():
            if label in labels:
                raise UsageError(f"label {label} is in {homes[label]} and in {name}; keep it in one of them")
            labels[label], homes[label] = value, name
    return cbor.encode(dict(sorted(labels.items())))
