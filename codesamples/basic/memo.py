"""CIP-83 basic with the cip83 library. The passphrase comes from MEMO_PASSPHRASE.

python memo.py encrypt < lines.txt > memo.json        python memo.py decrypt < memo.json
"""

import os
import sys

import cip83

passphrase = os.environ.get("MEMO_PASSPHRASE") or None
given = sys.stdin.buffer.read()
try:
    if sys.argv[1:] == ["encrypt"]:
        sys.stdout.buffer.write(cip83.serialize(cip83.encrypt(given.decode(), passphrase=passphrase)))
    else:
        sys.stdout.buffer.write(f"{cip83.decrypt(given, passphrase=passphrase, strict=True).text}\n".encode())
except cip83.Cip83Error as error:
    print(error, file=sys.stderr)
    sys.exit(3 if isinstance(error, cip83.LockedError) else 1)
