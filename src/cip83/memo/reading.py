"""Label 674 into lines."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from cip83 import limits
from cip83.cardano.rules import utf8_size
from cip83.errors import LockedError, MalformedError, UnsupportedModeError
from cip83.memo.validation import Label
from cip83.memo.writing import refuse_errors
from cip83.modes import registry
from cip83.modes.protocol import DEFAULT_PASSPHRASE, Opened, Secrets, is_default
from cip83.problems import Problem, errors_in, warning

#: The near misses that show without a secret. `decrypt` tries them, though no wallet would.
_VISIBLE_MISSES = ("long-salt", "line-by-line")


@dataclass(frozen=True)
class Memo:
    """A memo's text. It was written by a stranger: escape it wherever you show it.

    `lines` is the text, `mode` how it was encrypted, and `problems` what was wrong with it though it could be
    read. `opened_with` is "default" for the public passphrase, else "passphrase:N" or "key:N".
    """

    lines: list[str]
    mode: str
    #: What was wrong with it, though it could be read.
    problems: list[Problem]
    #: "default" for the public passphrase, else "passphrase:N" or "key:N", from 1 in the order given.
    opened_with: str | None = None

    @property
    def text(self) -> str:
        """The lines, joined by line feeds."""
        return "\n".join(self.lines)

    def to_dict(self) -> dict[str, Any]:
        """Its fields, as JSON can hold them."""
        return asdict(self)


@dataclass(frozen=True, repr=False)
class Keyring:
    """A reader's secrets, and what results call each."""

    secrets: Secrets = field(default_factory=Secrets)
    names: tuple[tuple[object, str], ...] = ()

    def name_of(self, secret: object) -> str | None:
        if isinstance(secret, bytes) and is_default(secret):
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


@contextmanager
def naming_hybrid_keys(secrets: Secrets, mode: str = "") -> Iterator[None]:
    """Among other secrets such a key does no harm, so it is named only if the memo stays locked."""
    try:
        yield
    except LockedError as error:
        if secrets.hybrid_keys and mode != "hpke":
            raise LockedError(f"{error}; a post-quantum key is for the mode hpke") from None
        raise


def _decrypt_basic(label: Label, secrets: Secrets, strict: bool, encoding: str | None) -> Opened:
    """With the tries that a scan does not pay for."""
    msg, tried = label.msg or [], secrets if secrets.kinds() else with_default(secrets)
    if not tried.passphrases:
        raise LockedError("no key opens a basic memo; give a passphrase (`passphrase=`) instead")
    if label.openable:
        with suppress(LockedError):
            return registry.get("basic").decrypt(msg, tried)
    from cip83.modes import near_misses

    try:
        opened = near_misses.decrypt(msg, tried.passphrases, encoding)
    except LockedError:
        if secrets.kinds():
            raise
        raise LockedError(
            "the default passphrase does not open this memo; give its own (`passphrase=`)"
        ) from None
    if strict:
        misses = [problem for problem in opened.problems if problem.code in near_misses.CODES]
        refuse_errors(replace(problem, severity="error") for problem in misses)
    return opened


def decrypt(
    label: Label,
    keyring: Keyring,
    context: Iterable[Problem],
    strict: bool,
    encoding: str | None,
    modes: Collection[str] | None = None,
) -> Memo:
    """`context` is what is wrong around the label. With `modes`, secrets are tried only on those."""
    problems, secrets = [*label.problems, *context], keyring.secrets
    near_miss = label.mode == "basic" and any(problem.code in _VISIBLE_MISSES for problem in label.problems)
    name, msg = ("basic", label.msg or []) if near_miss else require_openable(label)
    if strict:
        refuse_errors(problems)
    if name == "plain":
        if secrets.kinds():
            problems.append(warning("not-encrypted", "674", "the memo is not encrypted: no secret was used"))
        return Memo(msg, name, problems)
    if modes is not None and name not in modes:
        raise LockedError(f"this memo is in the mode {name}, so no secret was tried; add it to `modes=`")
    with naming_hybrid_keys(secrets, name):
        if name == "basic":
            opened = _decrypt_basic(label, secrets, strict, encoding)
        else:
            opened = registry.get(name).decrypt(msg, secrets)
    # What validation could only suspect, the plaintext has now shown.
    problems = [problem for problem in problems if problem.code not in _VISIBLE_MISSES]
    return Memo(opened.lines, name, problems + findings(opened), keyring.name_of(opened.secret))
