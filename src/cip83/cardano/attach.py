"""Putting metadata into a transaction that is already built, and paying for it."""

from __future__ import annotations

from dataclasses import dataclass

from cip83.cardano import addresses, splice, witnesses
from cip83.cardano.fees import FeeParameters
from cip83.cardano.outputs import outputs_of
from cip83.cardano.transaction import Body, Transaction, blake2b_256, declared_hash, metadata_span
from cip83.errors import AttachError, MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.text import from_hex


@dataclass(frozen=True)
class Attached:
    """A transaction with its memo, ready to be signed."""

    cbor: bytes
    tx_id: str
    #: Bytes as the ledger counts them, before signing.
    size: int
    fee: int
    fee_change: int
    added_bytes: int
    warnings: tuple[str, ...]


def _parse(data: bytes) -> Transaction:
    tx = Transaction.parse(data)
    if tx is None:
        raise MalformedError("the edit did not leave a transaction")
    return tx


def _merged(auxiliary: bytes | None, labels: dict[int, bytes], replace: bool) -> bytes:
    """The bare map is the smallest form and is legal in every era; any other form is kept."""
    auxiliary = auxiliary or b"\xa0"
    span = metadata_span(auxiliary)
    mapping = auxiliary[span[0] : span[1]] if span else b"\xa0"
    present = {cbor.uint(mapping, start) for start, _ in cbor.children(mapping, 0, cbor.MAP)[0][::2]}
    for label, value in labels.items():
        if label in present and not replace:
            raise AttachError(f"the transaction already has label {label}; pass --replace to overwrite it")
        mapping = splice.set_entry(mapping, label, value)
    if span:
        return splice.replace(auxiliary, span, mapping)
    after_tag = cbor.head(auxiliary, 0)[2]
    return auxiliary[:after_tag] + splice.set_entry(auxiliary[after_tag:], 0, mapping)


def _check_auxiliary(tx: Transaction) -> None:
    declared = declared_hash(tx.body)
    if declared is not None and (tx.auxiliary is None or blake2b_256(tx.auxiliary) != declared):
        held = "it holds none" if tx.auxiliary is None else "the data that it holds has another hash"
        raise AttachError(
            f"the body names auxiliary data that is missing ({held}), and attaching would lose it; "
            "build the transaction again with that data, or without its hash"
        )


def _payer(body: bytes, payer: int | str) -> int:
    outputs = outputs_of(body)
    if isinstance(payer, int):
        if not 0 <= payer < len(outputs):
            raise UsageError(
                f"there is no output {payer}: the transaction has {len(outputs)}, counted from 0"
            )
        return payer
    address = from_hex(payer.strip()) or addresses.parse(payer).raw
    found = [index for index, output in enumerate(outputs) if output.address == address]
    if not found:
        raise UsageError("no output goes to the change address; check it, or use --pay-from-output")
    if len(found) > 1:
        raise UsageError(
            f"outputs {', '.join(map(str, found))} all go to the change address; "
            "choose one with --pay-from-output"
        )
    return found[0]


def _fee_of(body: bytes) -> int:
    return cbor.uint(body, cbor.fields(body)[Body.FEE][0])


def _pay(body: bytes, index: int, added: int, parameters: FeeParameters) -> bytes:
    """Move the cost of `added` bytes from an output to the fee, whose own number may grow wider."""
    fee, span = _fee_of(body), cbor.fields(body)[Body.FEE]
    paid, widened = body, -1
    while widened != len(paid) - len(body):
        widened = len(paid) - len(body)
        cost = parameters.fee_per_byte * (added + widened)
        paid = splice.set_uint(body, span, fee + cost)
    output = outputs_of(paid)[index]
    minimum = parameters.minimum_coin(output.size)
    if output.coin - cost < minimum:
        raise AttachError(
            f"output {index} holds {output.coin:,} lovelace, and paying {cost:,} would leave it "
            f"{minimum + cost - output.coin:,} under its minimum of {minimum:,}; "
            "pay from another output, or build the transaction with more change"
        )
    return splice.set_uint(paid, output.coin_span, output.coin - cost)


def _check_signed_size(
    tx: Transaction, dropped: int, signers: int | None, limits: FeeParameters
) -> list[str]:
    """Refuse what cannot fit, and warn of what may not. `dropped` is the bytes of removed signatures."""
    low, high = witnesses.likely_signers(tx)
    least = witnesses.signature_bytes(low if signers is None else signers)
    signed = tx.size + (dropped if dropped and signers is None else least)
    if signed > limits.max_tx_size:
        raise AttachError(
            f"once signed the transaction would take {signed:,} bytes, {signed - limits.max_tx_size:,} more "
            f"than the limit of {limits.max_tx_size:,}; shorten the memo"
        )
    warnings = []
    if signers is None and not dropped and tx.size + witnesses.signature_bytes(high) > limits.max_tx_size:
        warnings.append(
            f"the transaction is too large if {high} keys sign it; state the number with --signers"
        )
    if (short := limits.minimum_fee(signed) - _fee_of(tx.body)) > 0:
        warnings.append(
            f"the fee looks {short:,} lovelace too low for the signed transaction; raise it before you submit"
        )
    return warnings


def attach(
    tx: Transaction,
    labels: dict[int, bytes],
    *,
    payer: int | str | None,
    replace: bool,
    drop_signatures: bool,
    signers: int | None,
    parameters: FeeParameters,
) -> Attached:
    """`labels` holds encoded values. `payer` is an output's index or address, or None to keep the fee."""
    original_size = tx.size
    if count := witnesses.signature_count(tx):
        if not drop_signatures:
            raise AttachError(
                f"the transaction has {count} signature(s), which a memo would void; "
                "pass --drop-signatures, and sign the result again"
            )
        tx = _parse(witnesses.without_signatures(tx))
    _check_auxiliary(tx)
    auxiliary = _merged(tx.auxiliary, labels, replace)
    body = splice.set_entry(tx.body, Body.AUXILIARY_HASH.value, cbor.encode(blake2b_256(auxiliary)))

    added = len(body) - len(tx.body) + len(auxiliary) - len(tx.part(-1))
    index = None if payer is None else _payer(body, payer)
    # A shorter memo leaves the fee alone: we cannot know that all of it was paying for size.
    if index is not None and added > 0:
        if witnesses.uses_plutus(tx):
            raise AttachError(
                "the transaction runs Plutus scripts, whose budgets and collateral depend on its fee and "
                "outputs; add the memo when you build it, or pass --keep-fee if the fee already covers it"
            )
        body = _pay(body, index, added, parameters)

    result = _parse(splice.replace(splice.replace(tx.data, tx.parts[-1], auxiliary), tx.parts[0], body))
    warnings = _check_signed_size(result, original_size - tx.size, signers, parameters)
    fee = _fee_of(body)
    return Attached(
        result.data,
        result.id,
        result.size,
        fee,
        fee - _fee_of(tx.body),
        result.size - tx.size,
        tuple(warnings),
    )
