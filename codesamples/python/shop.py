"""A shop that matches payments to invoices.

A memo says only which invoice is meant, and anyone can write one. So the amount comes from the ledger.
"""

import re
from collections.abc import Callable, Iterator

import cip83


def payments(
    source: object,
    due: dict[str, int],
    received: Callable[[str], int],
    passphrase: str,
    cursor: str | None = None,
) -> Iterator[tuple[str, str]]:
    """The invoice number and transaction id of each payment that settles an invoice in `due`.

    `source` is, say, `cip83.Koios(addresses=SHOP_ADDRESS)`. `received(tx_hash)` is the lovelace that a
    transaction paid to the shop, once it is deep enough in the chain for you.
    """
    unpaid = dict(due)
    for result in cip83.scan(source, passphrases=[passphrase], cursor=cursor):
        if result.scripts_failed or result.rolled_back or not result.lines or not result.tx_hash:
            continue
        invoice = re.fullmatch(r"Invoice (\w+)", result.lines[0])
        if invoice and invoice[1] in unpaid and received(result.tx_hash) >= unpaid[invoice[1]]:
            del unpaid[invoice[1]]  # After a crash, a cursor may give the same transaction again.
            yield invoice[1], result.tx_hash
