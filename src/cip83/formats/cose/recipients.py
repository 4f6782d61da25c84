"""Getting the content key to each recipient, in the five ways of RFC 9052, section 8.5."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cryptography.hazmat.primitives.hashes import HashAlgorithm
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.cose import algorithms as algs
from cip83.formats.cose import layer as labels
from cip83.formats.cose.algorithms import Agreement, Algorithm, Direct, KeyWrap, Management
from cip83.formats.cose.keys import Key
from cip83.formats.cose.layer import Headers, Layer

_DERIVE = (algs.DERIVE_KEY, algs.DERIVE_BITS)


@dataclass(frozen=True, repr=False)
class Context:
    """What both sides put into key derivation without sending it."""

    u_identity: bytes | None = None
    v_identity: bytes | None = None
    public_other: bytes | None = None
    private_other: bytes | None = None
    #: For ECDH-SS: the sender's key, private when writing. A reader who gives it accepts no other sender.
    sender: Key | None = None


@dataclass(frozen=True, repr=False)
class Recipient:
    #: A key; or for AES key wrap, the recipients who are to get a fresh wrapping key.
    key: Key | Sequence[Recipient]
    algorithm: int | str
    context: Context = field(default_factory=Context)
    protected: Headers = field(default_factory=dict)
    unprotected: Headers = field(default_factory=dict)


def _is_direct(algorithm: Algorithm | None) -> bool:
    return isinstance(algorithm, Direct) or (isinstance(algorithm, Agreement) and algorithm.wrap is None)


def _derive(secret: bytes, hash_: HashAlgorithm, layer: Layer, target: Algorithm, context: Context) -> Key:
    u, v = ([layer.get(label) for label in party] for party in labels.PARTIES)
    u[0], v[0] = context.u_identity or u[0], context.v_identity or v[0]
    public: list[Any] = [8 * target.key_size, layer.authenticated]
    info = [target.id, u, v, public]
    for place, other in ((public, context.public_other), (info, context.private_other)):
        place += [] if other is None else [other]
    return Key.symmetric(
        HKDF(hash_, target.key_size, layer.get_bytes(labels.SALT), cbor.encode(info)).derive(secret)
    )


# --- Writing ---


def _headers(recipient: Recipient, algorithm: Management, own: dict[int | str, Any]) -> Layer:
    if isinstance(recipient.key, Key) and recipient.key.kid is not None:
        own[labels.KID] = recipient.key.kid
    named: Headers = {labels.ALG: algorithm.id}
    if isinstance(algorithm, Agreement) or (isinstance(algorithm, Direct) and algorithm.hash):
        return Layer.new({**named, **recipient.protected}, {**own, **recipient.unprotected})
    if recipient.protected:
        raise UsageError(f"{algorithm.name} cannot protect headers; leave them unprotected")
    return Layer.new({}, {**named, **own, **recipient.unprotected})


def _fresh(recipient: Recipient, label: int) -> dict[int | str, Any]:
    """Fixed keys on both sides would give every message the same content key."""
    given = {*recipient.protected, *recipient.unprotected}
    return {} if given & {labels.SALT, labels.U_NONCE} else {label: os.urandom(32)}


def _agree(recipient: Recipient, key: Key, algorithm: Agreement, target: Algorithm) -> tuple[Layer, Key]:
    algorithm.require(key, *_DERIVE)
    sender = recipient.context.sender if algorithm.static else Key.generate(key.kind)
    if sender is None or sender.private is None or sender.kind != key.kind:
        raise UsageError(
            f"{algorithm.name} needs the sender's private key, on the same curve, in the context"
        )
    own: dict[int | str, Any] = _fresh(recipient, labels.U_NONCE) if algorithm.static else {}
    own[labels.STATIC_KEY if algorithm.static else labels.EPHEMERAL_KEY] = sender.public_key().to_item()
    layer = _headers(recipient, algorithm, own)
    return layer, _derive(algorithm.secret(sender, key), algorithm.hash, layer, target, recipient.context)


def _write(recipient: Recipient, algorithm: Management, target: Algorithm, content: Key) -> tuple[Layer, Key]:
    """The layer, and the content key: `content`, unless the algorithm is direct and makes its own."""
    key = recipient.key
    if isinstance(algorithm, KeyWrap):
        children: tuple[Layer, ...] = ()
        if not isinstance(key, Key):
            if not algorithm.key_size:
                raise UsageError("only AES key wrap can have recipients of its own")
            children, key = distribute(key, algorithm)
        algorithm.require(key, algs.WRAP, algs.ENCRYPT)
        wrapped = algorithm.wrap(key, content.private)
        return replace(_headers(recipient, algorithm, {}), data=wrapped, children=children), content
    if not isinstance(key, Key):
        raise UsageError("only AES key wrap can have recipients of its own")
    if isinstance(algorithm, Agreement):
        layer, derived = _agree(recipient, key, algorithm, algorithm.wrap or target)
        if algorithm.wrap:
            return replace(layer, data=algorithm.wrap.wrap(derived, content.private)), content
        return layer, derived
    if isinstance(algorithm, Direct) and algorithm.hash:
        algorithm.require(key, *_DERIVE)
        layer = _headers(recipient, algorithm, _fresh(recipient, labels.SALT))
        return layer, _derive(key.private, algorithm.hash, layer, target, recipient.context)
    return _headers(recipient, algorithm, {}), key


def distribute(recipients: Sequence[Recipient], target: Algorithm) -> tuple[tuple[Layer, ...], Key]:
    """The recipients' layers, and the key for `target` that they lead to."""
    chosen = [algs.chosen(recipient.algorithm, Management) for recipient in recipients]
    if not chosen or (len(chosen) > 1 and any(map(_is_direct, chosen))):
        raise UsageError("give one or more recipients; a direct recipient cannot be mixed with others")
    content = Key.symmetric(os.urandom(target.key_size))
    layers = []
    for recipient, algorithm in zip(recipients, chosen, strict=True):
        layer, content = _write(recipient, algorithm, target, content)
        layers.append(layer)
    return tuple(layers), content


# --- Reading ---


def check(layers: Sequence[Layer]) -> None:
    """A recipient with an unknown algorithm is let through: the message may be for others too."""
    for layer in layers:
        algorithm = algs.by_id(layer.get(labels.ALG))
        if _is_direct(algorithm) and (len(layers) > 1 or layer.data or layer.children):
            raise MalformedError(
                "a direct COSE recipient must be the only one, and carry no key; others would learn its key"
            )
        if isinstance(algorithm, KeyWrap) and layer.protected:
            raise MalformedError(f"{algorithm.name} cannot protect headers, yet its recipient has some")
        check(layer.children)


def _sender(layer: Layer, algorithm: Agreement, context: Context, own: Key) -> Key | None:
    if algorithm.static and context.sender:
        return context.sender
    item = layer.get(labels.STATIC_KEY if algorithm.static else labels.EPHEMERAL_KEY)
    # Only a public point on our own curve is parsed, so a stranger cannot have us check a costly key.
    if not isinstance(item, dict) or item.get(1) not in (1, 2) or -4 in item:
        return None
    if item.get(-1) != own.to_item()[-1]:
        return None
    return Key.from_item(item)


@dataclass
class Search:
    """Tries keys on recipients. A `kid` is only a hint and may be wrong, so each key is tried on each."""

    keys: Sequence[Key]
    context: Context
    #: Whether any key was of a type that some recipient could use.
    fitted: bool = False

    def _fitting(self, keys: Sequence[Key], algorithm: Algorithm, *operations: int) -> list[Key]:
        found = [key for key in keys if key.private is not None and algorithm.fits(key, *operations)]
        self.fitted |= bool(found)
        return found

    def _agreed(self, layer: Layer, algorithm: Agreement, target: Algorithm) -> Iterator[Key]:
        for key in self._fitting(self.keys, algorithm, *_DERIVE):
            sender = _sender(layer, algorithm, self.context, key)
            if sender and sender.kind == key.kind:
                yield _derive(algorithm.secret(key, sender), algorithm.hash, layer, target, self.context)

    def _unwrapped(self, layer: Layer, algorithm: KeyWrap, keys: Sequence[Key]) -> Iterator[Key]:
        for key in self._fitting(keys, algorithm, algs.UNWRAP, algs.DECRYPT):
            if content := algorithm.unwrap(key, layer.data or b""):
                yield Key.symmetric(content)

    def content_keys(self, layers: Sequence[Layer], target: Algorithm) -> Iterator[Key]:
        for layer in layers:
            algorithm = algs.by_id(layer.get(labels.ALG))
            # Whoever names a sender must not be satisfied by a recipient that anyone could have made.
            if self.context.sender and not layer.children and not getattr(algorithm, "static", False):
                continue
            if isinstance(algorithm, KeyWrap):
                nested = list(self.content_keys(layer.children, algorithm)) if algorithm.key_size else []
                yield from self._unwrapped(layer, algorithm, nested if layer.children else self.keys)
            elif isinstance(algorithm, Agreement) and not layer.children:
                agreed = list(self._agreed(layer, algorithm, algorithm.wrap or target))
                yield from self._unwrapped(layer, algorithm.wrap, agreed) if algorithm.wrap else agreed
            elif isinstance(algorithm, Direct) and algorithm.hash:
                for key in self._fitting(self.keys, algorithm, *_DERIVE):
                    yield _derive(key.private, algorithm.hash, layer, target, self.context)
            elif isinstance(algorithm, Direct):
                yield from self.keys
