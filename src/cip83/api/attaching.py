"""Putting a memo into a transaction."""

from __future__ import annotations

import os
from typing import Any

from cip83 import limits
from cip83.api import kinds
from cip83.api.kinds import Builder, BuiltTransaction, Source
from cip83.cardano import attach as editing
from cip83.cardano import builder as pycardano
from cip83.cardano import rules
from cip83.cardano.attach import Attached
from cip83.cardano.fees import FeeParameters
from cip83.errors import AttachError, MalformedError, UsageError
from cip83.files import read_file
from cip83.formats import cbor
from cip83.memo import validation, writing
from cip83.sources import document
from cip83.sources.transaction_file import TransactionFile


def _checked_labels(metadata: Source) -> dict[int, Any]:
    labels = document.one_memo(metadata).labels
    problems = validation.check_all(labels)
    writing.refuse_errors(problems)
    if not isinstance(labels, dict):
        label = rules.repeated_keys(labels)[0]
        raise MalformedError(f"label {label} appears twice; keep one", "duplicate-key", path=str(label))
    return labels


def attach(builder: Builder, metadata: Source, *, replace: bool = False) -> None:
    """Merge `metadata` into a pycardano TransactionBuilder, keeping its other labels and scripts.

    Call it before `build` or `build_and_sign`, which then work out the fee and the hash.
    Raises MalformedError for an ill-formed memo, and AttachError if a label is already there.
    """
    pycardano.merge_into(builder, _checked_labels(metadata), replace)


def transaction_file(transaction: BuiltTransaction) -> TransactionFile:
    if isinstance(transaction, os.PathLike):
        transaction = read_file(transaction, limits.DOCUMENT_BYTES)
    elif isinstance(transaction, str):
        transaction = transaction.encode("utf-8", "replace")
    elif pycardano.is_pycardano(transaction):
        transaction = pycardano.to_cbor(transaction)
    if not isinstance(transaction, bytes | bytearray):
        raise UsageError("the transaction must be bytes, hex, a text envelope's JSON text or a path object")
    return TransactionFile.parse(bytes(transaction))


def attach_to_transaction(
    transaction: BuiltTransaction,
    metadata: Source,
    *,
    pay_from_output: int | None = None,
    change_address: str | None = None,
    keep_fee: bool = False,
    replace: bool = False,
    drop_signatures: bool = False,
    signers: int | None = None,
    parameters: FeeParameters | None = None,
) -> Attached:
    """Put `metadata` into a built transaction, and change no byte that need not change.

    Say who pays with exactly one of `pay_from_output` (from 0), `change_address` and `keep_fee`.
    `signers` is the number of keys that will sign, for the check on size; it is otherwise estimated.
    Raises AttachError where the result would be wrong, MalformedError for an ill-formed memo, and
    InputError or UsageError.
    """
    if (pay_from_output is not None) + (change_address is not None) + bool(keep_fee) != 1:
        raise UsageError(
            "say who pays for the added bytes, with exactly one of --pay-from-output, --change-address "
            "and --keep-fee"
        )
    if any(
        number is not None and (type(number) is not int or number < 0)
        for number in (pay_from_output, signers)
    ):
        raise UsageError("an output's index and the number of signers are whole numbers from 0")
    kinds.check("parameters", parameters, FeeParameters | None, "a FeeParameters")
    tx = transaction_file(transaction).transaction
    labels = {label: cbor.encode(value) for label, value in _checked_labels(metadata).items()}
    try:
        return editing.attach(
            tx,
            labels,
            payer=pay_from_output if change_address is None else str(change_address),
            replace=replace,
            drop_signatures=drop_signatures,
            signers=signers,
            parameters=parameters or FeeParameters(),
        )
    except MalformedError as error:
        raise AttachError(f"the transaction is ill-formed ({error}); build it again") from None
