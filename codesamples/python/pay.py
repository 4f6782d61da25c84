"""A payment with an encrypted memo, through pycardano."""

from pycardano import (
    Address,
    ChainContext,
    PaymentSigningKey,
    Transaction,
    TransactionBuilder,
    TransactionOutput,
)

import cip83


def pay(
    context: ChainContext, key: PaymentSigningKey, to: str, lovelace: int, memo: str, passphrase: str
) -> Transaction:
    """The signed transaction. Send it with `context.submit_tx`."""
    own = Address(key.to_verification_key().hash(), network=context.network)
    builder = TransactionBuilder(context)
    builder.add_input_address(own)
    builder.add_output(TransactionOutput(Address.decode(to), lovelace))
    cip83.attach(
        builder, cip83.encrypt(memo, passphrase=passphrase)
    )  # Before building, so the fee covers it.
    return builder.build_and_sign([key], change_address=own)
