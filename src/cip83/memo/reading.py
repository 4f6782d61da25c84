"""Label 674 into lines."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from cip83 import limits
from cip83.cardano.rules import utf8_size
from cip83.errors import LockedError, MalformedError, UnsupportedModeError
from cip83.memo.validation import Label
from cip83.memo.writing import refuse_errors
from cip83.modes import registry
from cip83.modes.protocol import DEFAULT_PASSPHRASE, Opened, Secrets
from cip83.problems import Problem, errors_in, warning


@dataclass(frozen=True)
class Memo:
    """A memo's text. It was written by a stranger: escape it wherever you show it."""

    lines: list[str]
    mode: str
    #: What was wrong with it, though it could be read.
    problems: list[Problem]
    #: "default" for the public passphrase, else "passphrase:N" or "key:N", from 1 in the order given.
    opened_with: str | None = None

    @property
    def text(self) -> str:
        return "\n".join(self.lines)


@dataclass(frozen=True, repr=False)
class Keyring:
    """A reader's secrets, and what results call each."""

    secrets: Secrets = field(default_factory=Secrets)
    names: tuple[tuple[object, str], ...] = ()

    def name_of(self, secret: object) -> str | None:
        # HMAC pads a passphrase with zeros, so trailing ones change nothing.
        if isinstance(secret, bytes) and secret.rstrip(b"\0") == DEFAULT_PASSPHRASE:
            return "default"
        return next((name for given, name in self.names if given == secret), None)


def with_default(secrets: Secrets) -> Secrets:
    """The default goes first: it opens most of what is on chain."""
    return replace(secrets, passphrases=tuple(dict.fromkeys((DEFAULT_PASSPHRASE, *secrets.passphrases))))


def findings(opened: Opened) -> list[Problem]:
    """What the plaintext adds to the problems that showed without a secret."""
    problems = list(opened.problems)
    if not problems and any(utf8_size(line) > limits.STRING_BYTES for line in opened.lines):
        message = "a decrypted line is over 64 bytes, so the plaintext is no valid CIP-20; split it"
        problems.append(warning("plaintext-line-too-long", "674.msg", message))
    if opened.signed:
        message = "the memo is signed, and nobody has checked by whom; run `cip83 verify --signer`"
        problems.append(warning("signature-unchecked", "674.msg", message))
    return problems


def require_openable(label: Label) -> tuple[str, list[str]]:
    """The mode and `msg`, or the reason why no secret could help."""
    if label.openable and label.mode and label.msg:
        return label.mode, label.msg
    unsupported = any(problem.code == "unknown-enc" for problem in label.problems)
    raise (UnsupportedModeError if unsupported else MalformedError).of(errors_in(label.problems))


def decrypt(label: Label, keyring: Keyring, context: Iterable[Problem], strict: bool) -> Memo:
    """`context` is what is wrong around the label."""
    problems, secrets = [*label.problems, *context], keyring.secrets
    name, msg = require_openable(label)
    if strict:
        refuse_errors(problems)
    if name == "plain":
        if secrets.kinds():
            problems.append(warning("not-encrypted", "674", "the memo is not encrypted: no secret was used"))
        return Memo(msg, name, problems)
    by_default = name == "basic" and not secrets.kinds()
    try:
        opened = registry.get(name).decrypt(msg, with_default(secrets) if by_default else secrets)
    except LockedError:
        if by_default:
            raise LockedError(
                "the default passphrase does not open this memo; give its own (--pass)"
            ) from None
        if name == "basic" and not secrets.passphrases:
            raise LockedError("no key opens a basic memo; give a passphrase (--pass) instead") from None
        raise
    return Memo(opened.lines, name, problems + findings(opened), keyring.name_of(opened.secret))
