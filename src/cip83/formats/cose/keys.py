"""COSE_Key and key sets (RFC 9052, section 7), over `cryptography`'s key objects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa, x448, x25519

from cip83 import limits
from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.components.agreement import check_x25519_point

_OKP, _EC2, _RSA, _SYMMETRIC = 1, 2, 3, 4
#: Each curve's number, then its `cryptography` curve, or its private and public classes.
EC2_CURVES: dict[str, tuple[int, ec.EllipticCurve]] = {
    "P-256": (1, ec.SECP256R1()),
    "P-384": (2, ec.SECP384R1()),
    "P-521": (3, ec.SECP521R1()),
}
_OKP_CURVES: dict[str, tuple[int, Any, Any]] = {
    "X25519": (4, x25519.X25519PrivateKey, x25519.X25519PublicKey),
    "X448": (5, x448.X448PrivateKey, x448.X448PublicKey),
    "Ed25519": (6, ed25519.Ed25519PrivateKey, ed25519.Ed25519PublicKey),
    "Ed448": (7, ed448.Ed448PrivateKey, ed448.Ed448PublicKey),
}
_CURVE_NAMES = {entry[0]: name for table in (EC2_CURVES, _OKP_CURVES) for name, entry in table.items()}


def _number(data: Any) -> int:
    if not isinstance(data, bytes):
        raise MalformedError("a parameter of the COSE key is missing, or is not a byte string")
    return int.from_bytes(data, "big")


def _bytes(number: int, size: int = 0) -> bytes:
    return number.to_bytes(size or (number.bit_length() + 7) // 8, "big")


@dataclass(frozen=True, repr=False, eq=False)
class Key:
    """Make one with `symmetric`, `okp`, `generate`, `wrap` or `from_cbor`."""

    #: "symmetric", "RSA", or the name of a curve.
    kind: str
    #: Bytes for a symmetric key, else `cryptography`'s object, or None where only `public` is known.
    private: Any
    public: Any
    kid: bytes | None = None
    #: The one algorithm, and the operations (RFC 9052, table 5), that the key is restricted to.
    alg: int | str | None = None
    operations: tuple[int | str, ...] | None = None
    base_iv: bytes | None = None

    @classmethod
    def symmetric(cls, data: bytes, kid: bytes | None = None, base_iv: bytes | None = None) -> Key:
        if not isinstance(data, bytes) or not data:
            raise MalformedError("a symmetric key must be a byte string that is not empty")
        return cls("symmetric", data, None, kid, base_iv=base_iv)

    @classmethod
    def okp(cls, curve: str, *, public: bytes | None = None, private: bytes | None = None) -> Key:
        """From the raw bytes of an X25519, X448, Ed25519 or Ed448 key."""
        try:
            _, private_class, public_class = _OKP_CURVES[curve]
            if private is not None:
                return cls.wrap(private_class.from_private_bytes(private))
            key = cls.wrap(public_class.from_public_bytes(public))
        except (KeyError, TypeError, ValueError):
            raise MalformedError(f"these bytes are no key of {curve}") from None
        if curve == "X25519":
            check_x25519_point(key.public.public_bytes_raw())
        return key

    @classmethod
    def generate(cls, kind: str, kid: bytes | None = None) -> Key:
        """`kind` is the name of a curve, or "RSA" for 3,072 bits."""
        if kind in EC2_CURVES:
            return cls.wrap(ec.generate_private_key(EC2_CURVES[kind][1]), kid)
        if kind in _OKP_CURVES:
            return cls.wrap(_OKP_CURVES[kind][1].generate(), kid)
        if kind == "RSA":
            return cls.wrap(rsa.generate_private_key(65537, 3072), kid)
        raise UsageError(f"the kind of key must be RSA or one of {', '.join(_CURVE_NAMES.values())}")

    @classmethod
    def wrap(cls, key: Any, kid: bytes | None = None) -> Key:
        """From a private or public key of `cryptography`."""
        private, public = (key, key.public_key()) if hasattr(key, "public_key") else (None, key)
        kinds = [name for name, entry in _OKP_CURVES.items() if isinstance(public, entry[2])]
        if isinstance(public, ec.EllipticCurvePublicKey):
            kinds = [name for name, entry in EC2_CURVES.items() if entry[1].name == public.curve.name]
        if isinstance(public, rsa.RSAPublicKey) and public.key_size in limits.RSA_BITS:
            kinds = ["RSA"]
        if not kinds:
            raise UsageError("COSE here has no use for this type, curve or size of key")
        return cls(kinds[0], private, public, kid)

    def public_key(self) -> Key:
        if self.kind == "symmetric":
            raise UsageError("a symmetric key has no public part")
        return replace(self, private=None, operations=None)

    def _material(self) -> tuple[int, list[Any]]:
        """The key type, and the parameters that are labelled from -1 downward."""
        if self.kind == "symmetric":
            return _SYMMETRIC, [self.private]
        if self.kind in _OKP_CURVES:
            secret = self.private and self.private.private_bytes_raw()
            return _OKP, [_OKP_CURVES[self.kind][0], self.public.public_bytes_raw(), None, secret]
        public, private = self.public.public_numbers(), self.private and self.private.private_numbers()
        if self.kind == "RSA":
            secrets = [getattr(private, n) for n in ("d", "p", "q", "dmp1", "dmq1", "iqmp") if private]
            return _RSA, [_bytes(number) for number in (public.n, public.e, *secrets)]
        numbers = [public.x, public.y, *([private.private_value] if private else [])]
        return _EC2, [
            EC2_CURVES[self.kind][0],
            *(_bytes(n, (self.public.key_size + 7) // 8) for n in numbers),
        ]

    def to_item(self) -> dict[int, Any]:
        key_type, material = self._material()
        item = {1: key_type, 2: self.kid, 3: self.alg, 4: self.operations, 5: self.base_iv}
        item |= {-label: value for label, value in enumerate(material, 1)}
        return {label: value for label, value in item.items() if value is not None}

    def to_cbor(self) -> bytes:
        """With the private part, if it has one."""
        return cbor.encode(self.to_item())

    @classmethod
    def from_item(cls, item: Any) -> Key:
        match isinstance(item, dict) and [item.get(label) for label in range(1, 6)]:
            case [
                int(key_type),
                bytes() | None as kid,
                int() | str() | None as alg,
                list() | None as operations,
                bytes() | None as base_iv,
            ]:
                try:
                    key = _from_material(key_type, [item.get(-label) for label in range(1, 9)])
                except (ValueError, OverflowError, UsageError):
                    raise MalformedError(
                        "the numbers in the COSE key make no usable key of its type"
                    ) from None
                allowed = None if operations is None else tuple(operations)
                return replace(key, kid=kid, alg=alg, operations=allowed, base_iv=base_iv)
        raise MalformedError("a COSE key must be a map with a key type, and no label twice")

    @classmethod
    def from_cbor(cls, data: bytes) -> Key:
        return cls.from_item(cbor.decode(data))

    def __repr__(self) -> str:
        return f"<COSE key {self.kind}{' (secret)' if self.private else ''}>"


def _from_material(key_type: int, material: list[Any]) -> Key:
    if key_type == _SYMMETRIC:
        return Key.symmetric(material[0])
    if key_type == _RSA:
        public = rsa.RSAPublicNumbers(_number(material[1]), _number(material[0]))
        if public.n.bit_length() not in limits.RSA_BITS:
            raise ValueError
        if material[2] is None:
            return Key.wrap(public.public_key())
        d, p, q, dmp1, dmq1, iqmp = map(_number, material[2:])
        if p * q != public.n:
            raise ValueError
        return Key.wrap(rsa.RSAPrivateNumbers(p, q, d, dmp1, dmq1, iqmp, public).private_key())
    number, x, y, d = material[:4]
    curve = _CURVE_NAMES.get(number) if isinstance(number, int) else None
    if key_type == _OKP and curve in _OKP_CURVES:
        return Key.okp(curve, public=x, private=d)
    if key_type != _EC2 or curve not in EC2_CURVES:
        raise MalformedError("the COSE key's type or curve is not supported", "unsupported-format")
    group = EC2_CURVES[curve][1]
    if d is not None:
        return Key.wrap(ec.derive_private_key(_number(d), group))
    if isinstance(y, bool):  # A compressed point: whether y is odd.
        point = bytes([2 + y]) + _bytes(_number(x), (group.key_size + 7) // 8)
        return Key.wrap(ec.EllipticCurvePublicKey.from_encoded_point(group, point))
    return Key.wrap(ec.EllipticCurvePublicNumbers(_number(x), _number(y), group).public_key())


def read_key_set(data: bytes) -> list[Key]:
    """A key that is ill-formed or of an unknown type is passed over, as RFC 9052 asks."""
    items = cbor.decode(data)
    if not isinstance(items, list) or len(items) > limits.RECIPIENTS:
        raise MalformedError(f"a COSE key set must be an array of at most {limits.RECIPIENTS} keys")
    keys = []
    for item in items:
        try:
            keys.append(Key.from_item(item))
        except MalformedError:
            continue
    if not keys:
        raise MalformedError("the COSE key set holds no usable key")
    return keys


def write_key_set(keys: Iterable[Key]) -> bytes:
    return cbor.encode([key.to_item() for key in keys])
