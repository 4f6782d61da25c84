"""Keys from passphrases. The parameters come from strangers, so their cost is capped before any work."""

from __future__ import annotations

import hmac
import os
from dataclasses import dataclass
from typing import Any, Literal

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.hashes import SHA256, SHA512
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from cip83 import limits
from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.components.base import Component
from cip83.formats.components.generation import Generation
from cip83.formats.components.identifiers import Salt
from cip83.formats.components.symmetric import SymmetricKey

Method = Literal["hkdf", "pbkdf2", "scrypt", "argon2id"]
#: In the order of their numbers on the wire.
_METHODS: tuple[Method, ...] = ("hkdf", "pbkdf2", "scrypt", "argon2id")
_HASHES = (SHA256(), SHA512())


def too_costly(what: str) -> MalformedError:
    return MalformedError(f"{what}; ask the sender to encrypt it again at a lower cost", "kdf-cost")


def _scrypt_cost(log_n: int, r: int, p: int) -> float:
    if min(log_n, r, p) < 1 or log_n >= 16 * r:
        raise MalformedError("scrypt's parameters are outside its definition")
    if log_n > 30 or r > limits.SCRYPT_R or p > limits.SCRYPT_P or (r * p << log_n) > limits.SCRYPT_WORK:
        raise too_costly(
            f"scrypt with log2 N {log_n}, r {r} and p {p} is over the limit "
            f"(N*r*p {limits.SCRYPT_WORK:,}, r {limits.SCRYPT_R}, p {limits.SCRYPT_P})"
        )
    return (r * p << log_n) / limits.SCRYPT_WORK


@dataclass(frozen=True)
class KeyDerivation:
    """A method, a salt and the method's numbers.

    hkdf: (hash,). pbkdf2: (iterations, hash). scrypt: (log2 N, r, p). argon2id: (). A hash is 0 for
    SHA-256 and 1 for SHA-512. HKDF does not stretch, so it suits only secrets that cannot be guessed.
    """

    method: Method
    salt: bytes
    parameters: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.cost()

    @classmethod
    def generate(cls) -> KeyDerivation:
        """scrypt with 128 MiB, and a fresh salt."""
        return cls("scrypt", os.urandom(16), (17, 8, 1))

    def cost(self) -> float:
        """The share of the cap that one derivation takes."""
        match self.method, self.parameters:
            case "hkdf", (0 | 1,):
                return 0.0
            case "pbkdf2", (int(iterations), 0 | 1) if iterations > 0:
                if iterations > limits.PBKDF2_ITERATIONS:
                    raise too_costly(f"PBKDF2 is over the limit of {limits.PBKDF2_ITERATIONS:,} iterations")
                return iterations / limits.PBKDF2_ITERATIONS
            case "scrypt", (int(log_n), int(r), int(p)):
                return _scrypt_cost(log_n, r, p)
            case "argon2id", () if len(self.salt) >= 8:
                return 1 / limits.PASSPHRASE_LOCKS
        raise MalformedError(f"the parameters do not fit key derivation by {self.method}")

    def derive(self, passphrase: bytes) -> SymmetricKey:
        numbers = self.parameters
        try:
            if self.method == "hkdf":
                key = HKDF(_HASHES[numbers[0]], 32, self.salt, b"").derive(passphrase)
            elif self.method == "pbkdf2":
                key = PBKDF2HMAC(_HASHES[numbers[1]], 32, self.salt, numbers[0]).derive(passphrase)
            elif self.method == "scrypt":
                key = Scrypt(self.salt, 32, 1 << numbers[0], numbers[1], numbers[2]).derive(passphrase)
            else:
                argon = Argon2id(salt=self.salt, length=32, iterations=2, lanes=1, memory_cost=19_456)
                key = argon.derive(passphrase)
        except UnsupportedAlgorithm:
            raise UsageError(f"this build of cryptography has no {self.method}; install its wheel") from None
        except MemoryError:
            raise UsageError(
                f"there is not enough free memory for {self.method}; lower `jobs=` to 1"
            ) from None
        return SymmetricKey(key)

    def to_cbor(self) -> bytes:
        return cbor.encode([_METHODS.index(self.method), Salt(self.salt).to_item(), *self.parameters])

    @classmethod
    def from_cbor(cls, data: bytes) -> KeyDerivation:
        match cbor.decode(data):
            case [int(number), salt, *numbers] if 0 <= number <= 3 and all(type(n) is int for n in numbers):
                return cls(_METHODS[number], Salt.from_item(salt).data, tuple(numbers))
            case [4, *_]:
                raise MalformedError("a lock that needs an SSH agent is not supported", "unsupported-format")
        raise MalformedError("key derivation parameters must be [method, salt, numbers...]")

    def __str__(self) -> str:
        return f"{self.method}({', '.join(map(str, self.parameters))})"


@dataclass(frozen=True, repr=False)
class Password(Component):
    """A password's scrypt hash. `data` may serve as the material of a PrivateKeyBase."""

    NAME = "a password hash"
    FORMS = ((40015, "password"), (701, "password"))
    SECRET = True

    n: int
    r: int
    p: int
    salt: bytes
    data: bytes

    def __post_init__(self) -> None:
        self._check(self.n, self.r, self.p)
        if not 16 <= len(self.data) <= 1024:
            raise MalformedError("a password hash must have 16 to 1,024 bytes")

    @staticmethod
    def _check(n: int, r: int, p: int) -> None:
        if n < 2 or n & (n - 1):
            raise MalformedError("scrypt's N must be a power of two")
        _scrypt_cost(n.bit_length() - 1, r, p)

    @classmethod
    def create(
        cls,
        password: str,
        *,
        n: int = 8192,
        r: int = 8,
        p: int = 1,
        generation: Generation = Generation.CURRENT,
    ) -> Password:
        cls._check(n, r, p)
        salt = os.urandom(16)
        return cls(n, r, p, salt, Scrypt(salt, 32, n, r, p).derive(password.encode()), generation=generation)

    def matches(self, password: str) -> bool:
        derived = Scrypt(self.salt, len(self.data), self.n, self.r, self.p).derive(password.encode())
        return hmac.compare_digest(derived, self.data)

    def _content(self) -> Any:
        return [self.n, self.r, self.p, self.salt, self.data]

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> Password:
        match content:
            case [int(n), int(r), int(p), bytes(salt), bytes(data)]:
                return cls(n, r, p, salt, data, generation=generation)
        raise MalformedError("a password hash must be [N, r, p, salt, hash]")
