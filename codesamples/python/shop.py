"""A shop that settles invoices from the chain.

    python shop.py DATABASE ADDRESS [NETWORK]           follow the node, and book each payment
    python shop.py DATABASE bill NUMBER AMOUNT [ASSET]  make an invoice, in lovelace or a token's units
    python shop.py DATABASE status                      what is due, and what a person should look at

It follows the node at CARDANO_NODE_SOCKET_PATH, and opens memos with the passphrase in SHOP_PASSPHRASE.
To read payments again, as after a wrong passphrase, delete its cursor and set SHOP_FROM to SLOT.HASH.
A memo says only which invoice is meant, and anyone can write one, so every amount comes from `paid`.

The database keeps one row for each payment, and works out the rest from those. So a result that is
repeated changes nothing, a correction replaces it, and one that is rolled back is simply removed.
"""

import json
import os
import re
import sqlite3
import sys
import unicodedata
from collections import Counter

import cip83

ADA = "lovelace"
# Amounts are text, since a token's can be too large for SQLite's integers.
SCHEMA = """
CREATE TABLE IF NOT EXISTS bills (number TEXT PRIMARY KEY, amount TEXT NOT NULL, asset TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS receipts (tx_hash TEXT PRIMARY KEY, memo TEXT, amounts TEXT NOT NULL, doubt TEXT);
"""
CORRECT = "UPDATE SET memo = excluded.memo, amounts = excluded.amounts, doubt = excluded.doubt"
DOUBTS = {
    "no-memo": "no memo",
    "locked": "the passphrase does not open its memo",
    "unsupported": "its memo is in a mode that is not installed",
    "invalid": "its memo is ill-formed",
}
#: "Invoice 42", "invoice #042", "INV-42", "Order no. 42" and the like.
NAMED = re.compile(
    r"\b(?:invoices?|inv|orders?|bill)(?![a-z])\W*(?:(?:number|no|nr)(?![a-z])\W*)?([\w-]*\d[\w-]*)"
)


def normal(number: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", number).casefold()).lstrip("0") or "0"


class Shop:
    def __init__(self, path: str) -> None:
        self.db = sqlite3.connect(path)
        self.db.executescript(SCHEMA)

    def bill(self, number: str, amount: int, asset: str = ADA) -> None:
        """`asset` is POLICYHEX.NAMEHEX. Only the policy tells a token from a copy of it."""
        with self.db:
            self.db.execute("INSERT INTO bills VALUES (?, ?, ?)", (normal(number), str(amount), asset))

    def take(self, result: cip83.Result) -> None:
        """Committed before the next result is asked for, which is when the cursor moves past this one."""
        amounts = Counter()
        for payment in result.paid or ():
            amounts.update({ADA: payment["lovelace"], **payment.get("assets", {})})
        doubt = (
            "signed by the shop's own key, so it may be change" if result.own else DOUBTS.get(result.status)
        )
        with self.db:
            if result.rolled_back:
                self.db.execute("DELETE FROM receipts WHERE tx_hash = ?", (result.tx_hash,))
            elif amounts:
                row = (result.tx_hash, "\n".join(result.lines or ()), json.dumps(amounts), doubt)
                on_repeat = "NOTHING" if result.status == "locked" else CORRECT
                self.db.execute(
                    f"INSERT INTO receipts VALUES (?, ?, ?, ?) ON CONFLICT (tx_hash) DO {on_repeat}", row
                )

    def books(self) -> tuple[dict[str, int], list[tuple[str, str]]]:
        """What each invoice still lacks, and the payments for a person, each with the reason."""
        bills = self.db.execute("SELECT number, amount, asset FROM bills").fetchall()
        due = {number: int(amount) for number, amount, _ in bills}
        assets = {number: asset for number, _, asset in bills}
        unsure = []
        for tx_hash, memo, amounts, doubt in self.db.execute("SELECT * FROM receipts ORDER BY rowid"):
            if doubt := doubt or book(memo, json.loads(amounts), due, assets):
                unsure.append((tx_hash, doubt))
        return due, unsure

    def still_due(self, number: str) -> int:
        """The invoice is settled at 0, and a rollback can raise it again."""
        return self.books()[0][normal(number)]

    def for_a_person(self) -> list[tuple[str, str]]:
        return self.books()[1]

    def follow(self, source, address: str, passphrase: str, cursor: str, **options) -> None:
        options |= {
            "addresses": [address],
            "all_payments": True,
            "passphrases": [passphrase],
            "modes": ["basic"],
        }
        with cip83.watch(source, cursor=cursor, **options) as results:
            for result in results:
                self.take(result)


def invoices_in(memo: str, known: dict[str, int]) -> set[str]:
    text = unicodedata.normalize("NFKC", memo).casefold()
    if normal(text) in known:  # The number alone.
        return {normal(text)}
    named = {normal(number) for number in NAMED.findall(text)}
    # As in "Invoices 41 and 42".
    listed = {normal(number) for number in re.findall(r"(?:\band|[\s,&+/])\s*#?([\w-]*\d[\w-]*)", text)}
    return named | (listed & known.keys()) if named else set()


def book(memo: str, amounts: dict[str, int], due: dict[str, int], assets: dict[str, str]) -> str | None:
    """Lower what is due, if the payment is surely for one invoice. Returns what is doubtful about it."""
    numbers = invoices_in(memo, due)
    if len(numbers) > 1:
        return "it names two invoices or more"
    if not numbers & due.keys():
        return "it names no invoice of ours"
    (number,) = numbers
    asset = assets[number]
    # A token always travels with a little ada, which pays no invoice.
    if amounts.keys() - {ADA, asset} or asset not in amounts:
        return f"the wrong token for invoice {number}"
    excess = amounts[asset] - due[number]
    due[number] = max(-excess, 0)
    return f"{excess:,} too much for invoice {number}" if excess > 0 else None


def main(database: str = "", action: str = "", *more: str) -> None:
    if not action or (action == "bill" and not (len(more) in (2, 3) and more[1].isdecimal())):
        sys.exit(__doc__)
    shop = Shop(database)
    if action == "bill":
        shop.bill(more[0], int(more[1]), *more[2:])
    elif action == "status":
        due, unsure = shop.books()
        for number, amount in due.items():
            print(f"invoice {number}: {f'{amount:,} due' if amount else 'paid'}")
        for tx_hash, doubt in unsure:
            print(f"look at {tx_hash}: {doubt}")
    elif not os.environ.get("SHOP_PASSPHRASE"):
        sys.exit("set SHOP_PASSPHRASE to the passphrase that customers write with")
    else:
        node = cip83.Node(network=more[0] if more else "mainnet")
        shop.follow(
            node,
            action,
            os.environ["SHOP_PASSPHRASE"],
            f"{database}.cursor",
            start=os.environ.get("SHOP_FROM"),
        )


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except sqlite3.IntegrityError:
        sys.exit("there is an invoice with that number already")
    except (cip83.Cip83Error, sqlite3.Error) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
