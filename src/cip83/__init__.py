"""Cardano transaction memos: CIP-20, and CIP-83 for encryption.

Each name is imported when it is first used, so that a command starts fast.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from cip83.errors import (
    AttachError,
    Cip83Error,
    DefaultPassphraseWarning,
    InputError,
    LockedError,
    MalformedError,
    NoMemoError,
    ProviderError,
    UnsupportedModeError,
    UsageError,
    VerificationError,
)
from cip83.problems import Problem

__version__ = "0.3.0"

_HOMES = {
    "api.attaching": ("attach", "attach_to_transaction"),
    "api.keys": ("generate_key", "public_key"),
    "api.proofs": ("disclose", "verify"),
    "api.providers": ("Blockfrost", "DbSync", "Koios"),
    "api.reading": ("Report", "decrypt", "inspect", "validate"),
    "api.repairing": ("Repaired", "repair"),
    "api.scanning": ("scan",),
    "api.watching": ("Node", "Ogmios", "watch"),
    "api.writing": ("encrypt", "serialize"),
    "cardano.attach": ("Attached",),
    "cardano.fees": ("FeeParameters",),
    "memo.inspection": ("Inspection",),
    "memo.proofs": ("Verified",),
    "memo.reading": ("Memo",),
    "modes.protocol": ("Mode", "Opened", "Secrets"),
    "pipeline.results": ("Result",),
    "api.results": ("Results",),
    "sinks.database": ("Database",),
    "sinks.webhook": ("Webhook",),
    "pipeline.deliver": ("Run", "Sink"),
}

if TYPE_CHECKING:
    from cip83.api.attaching import attach, attach_to_transaction
    from cip83.api.keys import generate_key, public_key
    from cip83.api.proofs import disclose, verify
    from cip83.api.providers import Blockfrost, DbSync, Koios
    from cip83.api.reading import Report, decrypt, inspect, validate
    from cip83.api.repairing import Repaired, repair
    from cip83.api.results import Results
    from cip83.api.scanning import scan
    from cip83.api.watching import Node, Ogmios, watch
    from cip83.api.writing import encrypt, serialize
    from cip83.cardano.attach import Attached
    from cip83.cardano.fees import FeeParameters
    from cip83.memo.inspection import Inspection
    from cip83.memo.proofs import Verified
    from cip83.memo.reading import Memo
    from cip83.modes.protocol import Mode, Opened, Secrets
    from cip83.pipeline.deliver import Run, Sink
    from cip83.pipeline.results import Result
    from cip83.sinks.database import Database
    from cip83.sinks.webhook import Webhook
else:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"cip83.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'cip83' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "AttachError",
    "Attached",
    "Blockfrost",
    "Cip83Error",
    "Database",
    "DbSync",
    "DefaultPassphraseWarning",
    "FeeParameters",
    "InputError",
    "Inspection",
    "Koios",
    "LockedError",
    "MalformedError",
    "Memo",
    "Mode",
    "NoMemoError",
    "Node",
    "Ogmios",
    "Opened",
    "Problem",
    "ProviderError",
    "Repaired",
    "Report",
    "Result",
    "Results",
    "Run",
    "Secrets",
    "Sink",
    "UnsupportedModeError",
    "UsageError",
    "VerificationError",
    "Verified",
    "Webhook",
    "attach",
    "attach_to_transaction",
    "decrypt",
    "disclose",
    "encrypt",
    "generate_key",
    "inspect",
    "public_key",
    "repair",
    "scan",
    "serialize",
    "validate",
    "verify",
    "watch",
]
