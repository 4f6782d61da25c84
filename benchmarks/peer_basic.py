"""The peer for `basic`: one key at a time over cryptography's PBKDF2 and AES. JSON Lines in and out."""

import base64
import json
import sys

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC

with open(sys.argv[1], "rb") as rows:
    for row in map(json.loads, rows):
        payload = base64.b64decode("".join(row["json_metadata"]["msg"]))
        derived = PBKDF2HMAC(SHA256(), 48, payload[8:16], 10_000).derive(b"cardano")
        padded = (
            Cipher(algorithms.AES(derived[:32]), modes.CBC(derived[32:])).decryptor().update(payload[16:])
        )
        print(json.dumps({"tx_hash": row["tx_hash"], "lines": json.loads(padded[: -padded[-1]])}))
