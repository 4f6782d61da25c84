"""A shop that settles invoices from the chain: python shop.py DATABASE ADDRESS [NETWORK]

It follows the node at CARDANO_NODE_SOCKET_PATH, and opens memos with the passphrase in SHOP_PASSPHRASE.
A memo says only which invoice is meant, and anyone can write one, so every amount comes from `paid`.

The database keeps one row for each payment, and works out the rest from those. So a result that is
repeated changes nothing, and one that is rolled back is simply removed.
"""

import os
import re
import sqlite3
import sys

import cip83

SCHEMA = """
CREATE TABLE IF NOT EXISTS invoices (number TEXT PRIMARY KEY, lovelace INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS payments (tx_hash TEXT PRIMARY KEY, invoice TEXT, lovelace INTEGER NOT NULL);
"""


class Shop:
    def __init__(self, path: str) -> None:
        self.db = sqlite3.connect(path)
        self.db.executescript(SCHEMA)

    def bill(self, number: str, lovelace: int) -> None:
        with self.db:
            self.db.execute("INSERT INTO invoices VALUES (?, ?)", (number, lovelace))

    def still_due(self, number: str) -> int:
        """Lovelace. The invoice is settled at 0, and a rollback can raise it again."""
        (due,) = self.db.execute(
            """SELECT lovelace - (SELECT coalesce(sum(lovelace), 0) FROM payments WHERE invoice = number)
               FROM invoices WHERE number = ?""",
            (number,),
        ).fetchone()
        return max(due, 0)

    def take(self, result: cip83.Result) -> None:
        """Committed before the next result is asked for, which is when the cursor moves past this one."""
        with self.db:
            if result.rolled_back:
                self.db.execute("DELETE FROM payments WHERE tx_hash = ?", (result.tx_hash,))
            elif result.paid and not result.own:  # What the shop signed itself is change, and no payment.
                lovelace = sum(payment["lovelace"] for payment in result.paid)
                row = (result.tx_hash, invoice_in(result), lovelace)
                self.db.execute("INSERT OR REPLACE INTO payments VALUES (?, ?, ?)", row)

    def follow(self, source, address: str, passphrase: str, cursor: str, **options) -> None:
        with cip83.watch(
            source, addresses=[address], passphrases=[passphrase], modes=["basic"], cursor=cursor, **options
        ) as results:
            for result in results:
                self.take(result)


def invoice_in(result: cip83.Result) -> str | None:
    """The one invoice that a payment is for. A payment that names none is kept, for a person to look at."""
    if result.status not in ("plain", "decrypted") or not result.lines:
        return None
    named = re.fullmatch(r"Invoice (\w+)", result.lines[0])
    return named[1] if named else None


def main(database: str, address: str, network: str = "mainnet") -> None:
    node = cip83.Node(network=network)
    Shop(database).follow(node, address, os.environ["SHOP_PASSPHRASE"], f"{database}.cursor")


if __name__ == "__main__":
    main(*sys.argv[1:])
