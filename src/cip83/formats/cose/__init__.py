"""COSE (RFC 9052 and 9053): messages that are encrypted, authenticated or signed, and their keys."""

from cip83.formats.cose.keys import Key, read_key_set, write_key_set
from cip83.formats.cose.message import Message
from cip83.formats.cose.recipients import Context, Recipient
from cip83.formats.cose.writing import Signer, encrypt, encrypt0, mac, mac0, sign, sign1

__all__ = [
    "Context",
    "Key",
    "Message",
    "Recipient",
    "Signer",
    "encrypt",
    "encrypt0",
    "mac",
    "mac0",
    "read_key_set",
    "sign",
    "sign1",
    "write_key_set",
]
