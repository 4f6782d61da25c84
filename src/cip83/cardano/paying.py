"""Paying for added bytes: the fee, the output that pays it, and the collateral that follows the fee."""

from __future__ import annotations

from itertools import count

from cip83.cardano import addresses, splice
from cip83.cardano.fees import FeeParameters
from cip83.cardano.outputs import Output, output_at, outputs_of
from cip83.cardano.transaction import Body
from cip83.errors import AttachError, UsageError
from cip83.formats import cbor
from cip83.formats.text import from_hex

#: Four numbers are edited at most, and each can lose eight bytes.
_MOST_SAVED = 4 * 8


def find_payer(body: bytes, payer: int | str) -> int:
    """The index of the output that `payer`, an index or an address, stands for."""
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
        raise UsageError("no output goes to the change address; check it, or use `pay_from_output=`")
    if len(found) > 1:
        raise UsageError(
            f"outputs {', '.join(map(str, found))} all go to the change address; "
            "choose one with `pay_from_output=`"
        )
    return found[0]


def fee_of(body: bytes) -> int:
    return cbor.uint(body, cbor.fields(body)[Body.FEE][0])


def total_collateral(body: bytes) -> int | None:
    span = cbor.fields(body).get(Body.TOTAL_COLLATERAL)
    return None if span is None else cbor.uint(body, span[0])


def _collateral_return(body: bytes) -> Output | None:
    span = cbor.fields(body).get(Body.COLLATERAL_RETURN)
    return None if span is None else output_at(body, span)


def _added_collateral(body: bytes, cost: int, parameters: FeeParameters) -> int:
    """Without a total, the body does not show how much there is, so it grows as the need does."""
    total, fee = total_collateral(body), fee_of(body)
    held = parameters.collateral_for(fee) if total is None else total
    return max(0, parameters.collateral_for(fee + cost) - held)


def _lowered(body: bytes, output: Output, amount: int) -> bytes:
    return splice.set_uint(body, output.coin_span, max(0, output.coin - amount))


def _edited(body: bytes, index: int, cost: int, collateral: int) -> bytes:
    if cost:
        body = splice.set_uint(body, cbor.fields(body)[Body.FEE], fee_of(body) + cost)
        body = _lowered(body, outputs_of(body)[index], cost)
    if collateral and (returned := _collateral_return(body)):
        body = _lowered(body, returned, collateral)
        if (total := total_collateral(body)) is not None:
            body = splice.set_uint(body, cbor.fields(body)[Body.TOTAL_COLLATERAL], total + collateral)
    return body


def _check_minimum(name: str, coin: int, taken: int, minimum: int, fix: str) -> None:
    if taken and coin - taken < minimum:
        raise AttachError(
            f"{name} holds {coin:,} lovelace, and giving {taken:,} would leave it "
            f"{minimum + taken - coin:,} under its minimum of {minimum:,}; {fix}"
        )


def _check_collateral(body: bytes, paid: bytes, added: int, parameters: FeeParameters) -> None:
    before, after, total = _collateral_return(body), _collateral_return(paid), total_collateral(body)
    fix = "build the transaction with more collateral"
    if before and after:
        _check_minimum("the collateral return", before.coin, added, parameters.minimum_coin(after.size), fix)
    elif added and total is not None:  # With no return, the total is all that the inputs hold.
        raise AttachError(
            f"the new fee needs {total + added:,} lovelace of collateral, and "
            f"its inputs hold {total:,}; {fix}"
        )


def pay(body: bytes, index: int, added: int, parameters: FeeParameters, runs_scripts: bool) -> bytes:
    """Move the cost of `added` bytes from output `index` to the fee.

    An edited number may get wider or narrower, which changes the cost. So this finds the fewest bytes
    whose price covers the result.
    """
    for charged in count(max(0, added - _MOST_SAVED)):
        cost = parameters.fee_per_byte * charged
        collateral = _added_collateral(body, cost, parameters) if runs_scripts else 0
        paid = _edited(body, index, cost, collateral)
        if added + len(paid) - len(body) <= charged:
            break
    _check_minimum(
        f"output {index}",
        outputs_of(body)[index].coin,
        cost,
        parameters.minimum_coin(outputs_of(paid)[index].size),
        "pay from another output, or build the transaction with more change",
    )
    _check_collateral(body, paid, collateral, parameters)
    return paid
