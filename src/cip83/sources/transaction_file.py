"""A built transaction as binary, hex or a text envelope, and writing it back in the same form."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from cip83.cardano import transaction
from cip83.cardano.transaction import Transaction
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor, json_text, text
from cip83.sources.document import unpacked

_NOT_ONE = (
    "this is not a transaction as binary CBOR, hex or a text envelope; "
    "give the file that `cardano-cli transaction build` wrote"
)


@dataclass(frozen=True)
class TransactionFile:
    transaction: Transaction
    is_text: bool
    #: The fields of a text envelope.
    envelope: dict[str, Any] | None

    @classmethod
    def parse(cls, content: bytes) -> TransactionFile:
        data: bytes | None = unpacked(content)
        envelope = None
        is_text = not data or not 0x80 <= data[0] <= 0xBF
        try:
            if is_text:
                decoded = text.decode(data or b"", "the transaction").strip()
                envelope = json_text.parse(decoded) if decoded.startswith("{") else None
                digits = envelope.get("cborHex") if isinstance(envelope, dict) else decoded
                data = text.from_hex(digits) if isinstance(digits, str) else None
            if not data or cbor.skip(data) != len(data):
                raise InputError(_NOT_ONE)
            if transaction.is_byron_transaction(data):
                raise InputError("a Byron transaction cannot carry metadata; build one of the current era")
            found = Transaction.parse(data)
        except (json_text.JsonError, MalformedError) as error:
            raise InputError(f"the transaction cannot be read: {error}") from None
        if found is None or len(found.parts) < 3:
            raise InputError(_NOT_ONE)
        return cls(found, is_text, envelope and {k: v for k, v in envelope.items() if isinstance(v, str)})

    def render(self, data: bytes) -> bytes:
        """`data` is unsigned, so a type that says otherwise is corrected."""
        if self.envelope is None:
            return f"{data.hex()}\n".encode() if self.is_text else data
        fields = {**self.envelope, "cborHex": data.hex()}
        if fields.get("type", "").startswith("Witnessed Tx"):
            fields["type"] = fields["type"].replace("Witnessed", "Unwitnessed", 1)
        return f"{json.dumps(fields, indent=4)}\n".encode()
