"""PBKDF2-HMAC-SHA-256 for many salts at once, on the native kernel where it is built."""

from __future__ import annotations

import hashlib
import hmac
import os
from collections.abc import Sequence

from cip83.errors import UsageError

SETTING = "CIP83_KERNEL"
#: The name of the path that needs no kernel: one key at a time, in `cryptography`.
FALLBACK = "cryptography"

try:
    from cip83.formats.pbkdf2 import _kernel

    _LANES = dict(_kernel.paths())
except ImportError:  # Installed without a compiler.
    _LANES = {}


def available() -> list[str]:
    """The paths that this installation can run on this CPU, fastest first."""
    return [*_LANES, FALLBACK]


def _forced() -> str | None:
    name = os.environ.get(SETTING, "").strip().lower()
    if name in ("", "auto"):
        return None
    if name not in available():
        raise UsageError(f"{SETTING} names a path that cannot run here; use one of: {', '.join(available())}")
    return name


def path() -> str:
    return _forced() or available()[0]


def derive_block(passphrase: bytes, salts: Sequence[bytes], block: int, iterations: int) -> list[bytes]:
    """Output block number `block` (from 1, 32 bytes) for each salt. Needs a path other than FALLBACK."""
    name = path()
    # A few keys are done sooner in SHA-NI's streams than in a wide vector that is mostly empty.
    if not _forced() and "shani" in _LANES and 2 * len(salts) <= _LANES[name]:
        name = "shani"
    key = hashlib.sha256(passphrase).digest() if len(passphrase) > 64 else passphrase
    suffix = block.to_bytes(4, "big")
    firsts = b"".join(hmac.digest(key, salt + suffix, "sha256") for salt in salts)
    derived = _kernel.iterate(name, key.ljust(64, b"\0"), firsts, iterations)
    return [derived[at : at + 32] for at in range(0, len(derived), 32)]
