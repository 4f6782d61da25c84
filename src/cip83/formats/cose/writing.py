"""Making COSE messages. An algorithm is given by its name or number, and is always protected."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypedDict

from cip83.errors import MalformedError, UsageError
from cip83.formats.cose import algorithms as algs
from cip83.formats.cose import commitment
from cip83.formats.cose import layer as labels
from cip83.formats.cose.algorithms import Aead, Algorithm, Mac, Signing
from cip83.formats.cose.keys import Key
from cip83.formats.cose.layer import Headers, Layer
from cip83.formats.cose.message import Kind, Message, authenticated, nonce_of
from cip83.formats.cose.recipients import Recipient, distribute

if TYPE_CHECKING:
    from typing_extensions import Unpack

_CIPHER = "ChaCha20/Poly1305"
_MAC = "HMAC 256/256"


class Options(TypedDict, total=False):
    protected: Headers
    unprotected: Headers
    #: Authenticated, but not sent.
    external: bytes


@dataclass(frozen=True, repr=False)
class Signer:
    key: Key
    algorithm: int | str
    protected: Headers = field(default_factory=dict)
    unprotected: Headers = field(default_factory=dict)


def _layer(algorithm: Algorithm | None, key: Key | None, options: Options) -> Layer:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise UsageError(f"there is no option named {min(unknown)}")
    protected, unprotected = options.get("protected", {}), options.get("unprotected", {})
    given = {*protected, *unprotected}
    own: dict[int | str, Any] = {}
    if key and key.kid is not None and labels.KID not in given:
        own[labels.KID] = key.kid
    if isinstance(algorithm, Aead) and not given & {labels.IV, labels.PARTIAL_IV}:
        own[labels.IV] = os.urandom(algorithm.nonce_size)
    return Layer.new(
        {**({labels.ALG: algorithm.id} if algorithm else {}), **protected}, {**own, **unprotected}
    )


def _checked(message: Message) -> Message:
    """We never write what we would refuse to read."""
    try:
        Message.from_cbor(message.to_cbor())
    except MalformedError as error:
        raise UsageError(str(error)) from None
    return message


def _keyed(to: Key | Sequence[Recipient], algorithm: Algorithm, options: Options) -> tuple[Layer, Key]:
    if isinstance(to, Key):
        return _layer(algorithm, to, options), to
    children, key = distribute(to, algorithm)
    return replace(_layer(algorithm, None, options), children=children), key


def _encrypt(
    kind: Kind,
    plaintext: bytes,
    to: Key | Sequence[Recipient],
    name: int | str,
    options: Options,
    commit: bool = False,
) -> Message:
    algorithm = algs.chosen(name, Aead)
    body, key = _keyed(to, algorithm, options)
    if commit:
        protected = {**body.protected, labels.KEY_COMMITMENT: commitment.to_key(key)}
        body = replace(Layer.new(protected, body.unprotected), children=body.children)
    algorithm.require(key, algs.ENCRYPT)
    nonce = nonce_of(body, algorithm, key)
    if nonce is None:
        raise UsageError("a partial IV needs a key with a base IV")
    aad = authenticated(kind, [body], options.get("external", b""))
    return _checked(Message(kind, replace(body, data=algorithm.encrypt(key.private, nonce, plaintext, aad))))


def _mac(
    kind: Kind, payload: bytes, to: Key | Sequence[Recipient], name: int | str, options: Options
) -> Message:
    algorithm = algs.chosen(name, Mac)
    body, key = _keyed(to, algorithm, options)
    algorithm.require(key, algs.MAC_CREATE)
    tag = algorithm.tag(key.private, authenticated(kind, [body], options.get("external", b""), payload))
    return _checked(Message(kind, replace(body, data=payload), tag))


def encrypt0(
    plaintext: bytes, key: Key, algorithm: int | str = _CIPHER, **options: Unpack[Options]
) -> Message:
    return _encrypt("Encrypt0", plaintext, key, algorithm, options)


def encrypt(
    plaintext: bytes,
    recipients: Sequence[Recipient],
    algorithm: int | str = _CIPHER,
    *,
    commit: bool = False,
    **options: Unpack[Options],
) -> Message:
    """`commit` names the content key in a protected header, so that all recipients read the same text."""
    return _encrypt("Encrypt", plaintext, recipients, algorithm, options, commit)


def mac0(payload: bytes, key: Key, algorithm: int | str = _MAC, **options: Unpack[Options]) -> Message:
    return _mac("Mac0", payload, key, algorithm, options)


def mac(
    payload: bytes, recipients: Sequence[Recipient], algorithm: int | str = _MAC, **options: Unpack[Options]
) -> Message:
    return _mac("Mac", payload, recipients, algorithm, options)


def _signing(key: Key, name: int | str) -> Signing:
    algorithm = algs.chosen(name, Signing)
    algorithm.require(key, algs.SIGN)
    return algorithm


def sign1(payload: bytes, key: Key, algorithm: int | str = "EdDSA", **options: Unpack[Options]) -> Message:
    signing = _signing(key, algorithm)
    body = replace(_layer(signing, key, options), data=payload)
    signed = authenticated("Sign1", [body], options.get("external", b""), payload)
    return _checked(Message("Sign1", body, signing.sign(key, signed)))


def sign(payload: bytes, signers: Sequence[Signer], **options: Unpack[Options]) -> Message:
    body = _layer(None, None, options)
    signatures = []
    for signer in signers:
        signing = _signing(signer.key, signer.algorithm)
        layer = _layer(
            signing, signer.key, {"protected": signer.protected, "unprotected": signer.unprotected}
        )
        signed = authenticated("Sign", [body, layer], options.get("external", b""), payload)
        signatures.append(replace(layer, data=signing.sign(signer.key, signed)))
    return _checked(Message("Sign", replace(body, data=payload, children=tuple(signatures))))
