"""What a mode is, what it is given and what it gives back."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from cip83 import formats
from cip83.errors import Cip83Error
from cip83.problems import Problem

if TYPE_CHECKING:
    import cip83.formats.components
    import cip83.formats.xwing  # noqa: F401

#: CIP-83 gives this to `basic` alone. Every explorer tries it, so it hides nothing.
DEFAULT_PASSPHRASE = b"cardano"


def is_default(passphrase: bytes) -> bool:
    """HMAC pads a passphrase with zeros, so trailing ones change nothing."""
    return passphrase.rstrip(b"\0") == DEFAULT_PASSPHRASE


@dataclass(frozen=True, repr=False)
class Secrets:
    """What a mode is given.

    It has `passphrases` as bytes, symmetric `keys`, `private_keys`, `recipients`, a `signer`, and the
    post-quantum `hybrid_keys` and `hybrid_recipients`.
    For writing there is at most one passphrase and one key. For reading, try them all.
    """

    passphrases: tuple[bytes, ...] = ()
    keys: tuple[formats.components.SymmetricKey, ...] = ()
    #: For reading what was sent to a recipient.
    private_keys: tuple[formats.components.AgreementPrivateKey, ...] = ()
    recipients: tuple[formats.components.AgreementPublicKey, ...] = ()
    signer: formats.components.SigningPrivateKey | None = None
    #: Post-quantum keys, for reading and for writing.
    hybrid_keys: tuple[formats.xwing.HybridPrivateKey, ...] = ()
    hybrid_recipients: tuple[formats.xwing.HybridPublicKey, ...] = ()

    def kinds(self) -> set[str]:
        """Which kinds are here, by the names that `Mode.accepts` uses."""
        given = {
            "passphrase": self.passphrases,
            "key": self.keys,
            "recipient": self.recipients or self.private_keys,
            "signer": self.signer,
            "post-quantum": self.hybrid_keys or self.hybrid_recipients,
        }
        return {kind for kind, value in given.items() if value}


@dataclass(frozen=True)
class Opened:
    """What a mode's `decrypt` returns: the `lines`, and the `problems` that only the plaintext shows.

    `signed` says that it has a signature that nobody has checked. `secret` is the one that opened it.
    """

    lines: list[str]
    #: What only the plaintext shows.
    problems: tuple[Problem, ...] = ()
    #: It carries a signature, which nobody has checked.
    signed: bool = False
    #: The passphrase or key from `Secrets` that opened it. Results then say which one that was.
    secret: object = field(default=None, repr=False, compare=False)


class Mode(Protocol):
    """An encryption mode. A plugin subclasses this, and names its class in the entry points `cip83.modes`.

    Write `encrypt` and `decrypt`. Set `summary` to one line, and `accepts` to the kinds of secret that it
    takes: any of "passphrase", "key", "recipient", "signer" and "post-quantum".
    """

    #: One line for `cip83 modes`.
    summary: str = ""
    #: Any of "passphrase", "key", "recipient", "signer" and "post-quantum". Writing with another is refused.
    accepts: Collection[str] = ()
    #: How many memos `decrypt_batch` is given at a time, at most.
    batch_size: int = 4

    def encrypt(self, lines: Sequence[str], secrets: Secrets) -> list[str]:
        """The strings of `msg`, each of 64 bytes or fewer. Raises UsageError if a secret is missing."""

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        """Raises LockedError if no secret opens it, and MalformedError if none ever could."""

    def check(self, msg: Sequence[str]) -> Iterable[Problem]:
        """What is wrong, as far as that shows without a secret."""
        return ()

    def describe(self, msg: Sequence[str]) -> list[str]:
        """The structure, as lines for `cip83 inspect`."""
        return []

    def decrypt_batch(self, msgs: Sequence[Sequence[str]], secrets: Secrets) -> list[Opened | Cip83Error]:
        """For each memo, what `decrypt` would return or raise."""
        outcomes: list[Opened | Cip83Error] = []
        for msg in msgs:
            try:
                outcomes.append(self.decrypt(msg, secrets))
            except Cip83Error as error:
                outcomes.append(error)
        return outcomes
