"""A built transaction in the forms that tools hand over, and writing it back in the same form."""

from __future__ import annotations

import base64
import json
import re
from dataclasses import dataclass
from typing import Any, Literal

from cip83.cardano import transaction, witnesses
from cip83.cardano.transaction import Transaction
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor, json_text, text
from cip83.parsing.document import unpacked

_NOT_ONE = (
    "this is not a transaction as binary CBOR, hex, base64 or a text envelope; "
    "give the file that `cardano-cli transaction build` wrote"
)
#: Where a text envelope has the transaction, and where cardano-wallet's reply has it.
_ENVELOPE_FIELD, _WALLET_FIELD = "cborHex", "transaction"
_ENVELOPE_FIELDS = ("type", "description", _ENVELOPE_FIELD)


@dataclass(frozen=True)
class CborFile:
    """One CBOR item, and how its file spelled it."""

    data: bytes
    spelling: Literal["binary", "hex", "base64"]
    #: The JSON object around it.
    fields: dict[str, Any] | None = None

    @classmethod
    def parse(cls, content: bytes) -> CborFile | None:
        """None if `content` is something else.

        Raises JsonError, MalformedError or InputError if it is cut.
        """
        content = unpacked(content)
        found = cls(content, "binary") if b"\x80" <= content[:1] < b"\xe0" else cls._from_text(content)
        return found if found and cbor.skip(found.data) == len(found.data) else None

    @classmethod
    def _from_text(cls, content: bytes) -> CborFile | None:
        written: Any = text.decode(content, "the transaction").strip()
        fields = json_text.parse(written) if written.startswith("{") else None
        if isinstance(fields, dict):
            written = fields.get(_ENVELOPE_FIELD, fields.get(_WALLET_FIELD))
        if not isinstance(written, str):
            return None
        written = written.strip('"')  # As jq prints it without -r.
        if data := text.from_hex(written):
            return cls(data, "hex", fields)
        try:
            data = base64.b64decode("".join(written.split()), validate=True)
        except ValueError:
            return None
        return cls(data, "base64", fields) if b"\x80" <= data[:1] < b"\xe0" else None

    def _envelope_fields(self, old: dict[str, Any], tx: Transaction) -> dict[str, str]:
        """A text envelope's own fields, and any that held the id, which Hydra adds. Others may be stale."""
        before = Transaction.parse(self.data)
        old_id = re.compile(before.id if before else tx.id, re.IGNORECASE)
        return {
            name: old_id.sub(tx.id, held)
            for name, held in old.items()
            if isinstance(held, str) and (name in _ENVELOPE_FIELDS or old_id.fullmatch(held))
        }

    def render(self, tx: Transaction) -> bytes:
        """`tx` in this file's form. A type that speaks of signatures that are gone is corrected."""
        if self.spelling == "binary":
            return tx.data
        written = tx.data.hex() if self.spelling == "hex" else base64.b64encode(tx.data).decode()
        if self.fields is None:
            return f"{written}\n".encode()
        # The wallet's other fields, such as the fee and the coin selection, would now be wrong.
        fields = {_WALLET_FIELD: written}
        if _ENVELOPE_FIELD in self.fields:
            fields = self._envelope_fields(self.fields, tx) | {_ENVELOPE_FIELD: written}
        if "type" in fields and not witnesses.signature_count(tx):
            unsigned = re.sub("^Witnessed Tx", "Unwitnessed Tx", fields["type"])
            fields["type"] = re.sub("^Signed Tx", "Tx", unsigned)
        return f"{json.dumps(fields, indent=4)}\n".encode()


def read(content: bytes) -> tuple[Transaction, CborFile]:
    try:
        form = CborFile.parse(content)
        if form and transaction.is_byron_transaction(form.data):
            raise InputError("a Byron transaction cannot carry metadata; build one of the current era")
        found = Transaction.parse(form.data) if form else None
    except (json_text.JsonError, MalformedError) as error:
        raise InputError(f"the transaction cannot be read: {error}") from None
    if form is None or found is None or len(found.parts) < 3:
        raise InputError(_NOT_ONE)
    return found, form


def cbor_in(content: bytes) -> CborFile | None:
    """`CborFile.parse`, for content that may well be something else."""
    try:
        return CborFile.parse(content)
    except (json_text.JsonError, MalformedError, InputError):
        return None
