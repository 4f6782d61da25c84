"""Putting metadata into a transaction that is already built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from cip83.cardano import auxiliary, paying, splice, witnesses
from cip83.cardano.canonical import is_canonical
from cip83.cardano.fees import FeeParameters
from cip83.cardano.transaction import Body, Transaction, blake2b_256, declared_hash
from cip83.errors import AttachError, MalformedError
from cip83.formats import cbor


@dataclass(frozen=True)
class Attached:
    """A transaction with its memo, ready to be signed.

    `cbor` is its bytes, and `tx_id` its new id. `size` is its size as it stands, and `fee` is in lovelace.
    `added_bytes` and `fee_change` say how they grew. `paid_by` is the index of the output that paid, if one
    did. Read the `warnings` before you submit it.
    """

    cbor: bytes
    tx_id: str
    #: Bytes as the ledger counts them. Signatures that are still to come are not in it.
    size: int
    fee: int
    fee_change: int
    added_bytes: int
    warnings: tuple[str, ...]
    paid_by: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its fields, with `cbor` as hex."""
        return {**asdict(self), "cbor": self.cbor.hex(), "warnings": list(self.warnings)}


@dataclass(frozen=True)
class Choices:
    #: An output's index or address, or None to keep the fee.
    payer: int | str | None
    replace: bool
    drop_signatures: bool
    allow_plutus: bool
    signers: int | None
    parameters: FeeParameters


def _parse(data: bytes) -> Transaction:
    tx = Transaction.parse(data)
    if tx is None:
        raise MalformedError("the edit did not leave a transaction")
    return tx


def _with_parts(tx: Transaction, body: bytes, data: bytes) -> Transaction:
    return _parse(
        splice.replace(splice.replace(tx.data, tx.parts[tx.auxiliary_index], data), tx.parts[0], body)
    )


def _unsigned(tx: Transaction) -> Transaction:
    return _parse(witnesses.without_signatures(tx)) if witnesses.signature_count(tx) else tx


def _missing_data(tx: Transaction, encodings: Sequence[bytes]) -> bytes | None:
    """The auxiliary data that the body names and the transaction lacks, or None if it lacks none."""
    declared = declared_hash(tx.body)
    if declared is None or (tx.auxiliary is not None and blake2b_256(tx.auxiliary) == declared):
        return None
    if found := auxiliary.with_hash(declared, encodings):
        return found
    raise AttachError(
        "the body names auxiliary data that is missing, and this memo has another hash, so attaching would "
        "lose that data; give the metadata that the transaction was built with, or build it again"
    )


def _signed_size(
    original: Transaction, result: Transaction, signers: int | None, is_tagged: bool = True
) -> int:
    """An input does not say whose it is, so without `signers` or signatures this is the least."""
    unsigned = _unsigned(result)
    signatures = original.size - _unsigned(original).size
    if signers is None and signatures:
        return unsigned.size + signatures
    least, _ = witnesses.likely_signers(result)
    return unsigned.size + witnesses.signature_bytes(least if signers is None else signers, is_tagged)


def _shortfall(original: Transaction, result: Transaction, choices: Choices) -> int:
    size = _signed_size(original, result, choices.signers, witnesses.tags_sets(result))
    units = witnesses.execution_units(result)
    return choices.parameters.minimum_fee(size, *units) - paying.fee_of(result.body)


def _paid(tx: Transaction, body: bytes, data: bytes, choices: Choices) -> Transaction:
    added = len(body) - len(tx.body) + len(data) - len(tx.part(tx.auxiliary_index))
    index = None if choices.payer is None else paying.find_payer(body, choices.payer)
    # A shorter memo leaves the fee alone: we cannot know that all of it was paying for size.
    if index is not None and added > 0:
        body = paying.pay(body, index, added, choices.parameters, witnesses.uses_plutus(tx))
    return _with_parts(tx, body, data)


def _put_back(tx: Transaction, data: bytes, choices: Choices) -> Transaction:
    """The fee was most likely made for this data, so nobody pays unless it is too low."""
    restored = _with_parts(tx, tx.body, data)
    return _paid(tx, tx.body, data, choices) if _shortfall(tx, restored, choices) > 0 else restored


def _unasked(tx: Transaction, result: Transaction, lost: str | None, choices: Choices) -> Iterator[str]:
    """What the edit does that needs a flag. They are told together, and only if nothing else is wrong."""
    if (count := witnesses.signature_count(tx)) and result.id != tx.id and not choices.drop_signatures:
        yield (
            f"the transaction has {count} signature(s), which a memo would void; "
            "pass `drop_signatures=`, and sign the result again"
        )
    if lost and not choices.replace:
        yield f"the transaction already has {lost}; pass `replace=` to overwrite it"
    repriced = paying.fee_of(result.body) != paying.fee_of(tx.body)
    if repriced and witnesses.uses_plutus(tx) and not choices.allow_plutus:
        yield (
            "the transaction runs Plutus scripts, which see its fee and outputs; pass `allow_plutus=` to "
            "raise the fee and the collateral, and evaluate the scripts again"
        )


def _check_size(tx: Transaction, result: Transaction, choices: Choices) -> None:
    signed, most = _signed_size(tx, result, choices.signers), choices.parameters.max_tx_size
    if signed > most:
        raise AttachError(
            f"once signed the transaction would take {signed:,} bytes, {signed - most:,} more "
            f"than the limit of {most:,}; shorten the memo"
        )


def _script_warnings(tx: Transaction, result: Transaction, added: int, choices: Choices) -> Iterator[str]:
    fee, parameters = paying.fee_of(result.body), choices.parameters
    if result.id != tx.id:
        yield (
            "the transaction's id changed, and a Plutus script sees the id, the fee and the outputs; "
            "evaluate the scripts again before you submit"
        )
    if choices.payer is None and added > 0:
        yield (
            f"the {added:,} added bytes cost {added * parameters.fee_per_byte:,} lovelace, "
            "and the fee was kept; check that it had that much to spare"
        )
    if fee != paying.fee_of(tx.body) and paying.total_collateral(result.body) is None:
        yield (
            f"the new fee needs {parameters.collateral_for(fee):,} lovelace of collateral, and the body "
            "names no total; check that the collateral inputs, less any return, hold that much"
        )


def _warnings(tx: Transaction, result: Transaction, added: int, choices: Choices) -> Iterator[str]:
    runs_scripts = witnesses.uses_plutus(tx)
    _, most_signers = witnesses.likely_signers(result)
    largest = _signed_size(tx, result, most_signers)
    estimated = choices.signers is None and not witnesses.signature_count(tx)
    if estimated and largest > choices.parameters.max_tx_size:
        yield f"the transaction is too large if {most_signers} keys sign it; state the number with `signers=`"
    if (short := _shortfall(tx, result, choices)) > 0:
        yield (
            f"the fee looks {short:,} lovelace too low for the signed transaction; raise it before you submit"
        )
    if runs_scripts:
        yield from _script_warnings(tx, result, added, choices)
    if runs_scripts or Body.REFERENCE_INPUTS in cbor.fields(tx.body):
        yield "the fee check cannot see reference scripts, which cost extra; if there are any, allow for them"
    if len(tx.parts) == 3 and tx.has_witness_set and not tx.is_dijkstra:
        yield (
            "the transaction has three elements, and nodes from Alonzo to Conway refuse that form; "
            "unless it is for Dijkstra, build it for the current era"
        )
    if not is_canonical(result.part(result.auxiliary_index)) and is_canonical(tx.data):
        yield (
            "the metadata's order was kept, so the transaction is no longer canonical, and a hardware wallet "
            "would sign another body; sort its maps, or give it as no-schema JSON"
        )


def attach(
    tx: Transaction, labels: dict[int, bytes], encodings: Sequence[bytes], choices: Choices
) -> Attached:
    """`labels` holds encoded values, and `encodings` the ways in which a builder may have encoded all."""
    if Body.FEE not in cbor.fields(tx.body):
        raise AttachError(
            "this is a sub-transaction, which has no fee to pay for a memo; "
            "attach it to the top-level transaction"
        )
    start = _unsigned(tx) if choices.drop_signatures else tx
    if missing := _missing_data(tx, encodings):
        result = _put_back(start, missing, choices)
        lost = None if tx.auxiliary is None else "other auxiliary data than its body names"
    else:
        data = auxiliary.merged(tx.auxiliary, labels)
        body = splice.set_entry(tx.body, Body.AUXILIARY_HASH.value, cbor.encode(blake2b_256(data)))
        result = _paid(start, body, data, choices)
        lost = next((f"label {label}" for label in auxiliary.labels_in(tx.auxiliary) & labels.keys()), None)
    _check_size(tx, result, choices)
    if reasons := list(_unasked(tx, result, lost, choices)):
        raise AttachError(". Also, ".join(reasons))
    fee, added = paying.fee_of(result.body), result.size - start.size
    warnings = tuple(_warnings(tx, result, added, choices))
    fee_change = fee - paying.fee_of(tx.body)
    paid_by = paying.find_payer(tx.body, choices.payer) if fee_change and choices.payer is not None else None
    return Attached(result.data, result.id, result.size, fee, fee_change, added, warnings, paid_by)
