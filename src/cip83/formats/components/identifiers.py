"""Digests, random identifiers and salts."""

from __future__ import annotations

import os

from cip83.formats.components.base import Bytes, RandomBytes
from cip83.formats.components.generation import Generation


class Digest(Bytes):
    NAME = "a digest"
    FORMS = ((40001, "digest"), (56, "crypto-digest"))

    @classmethod
    def of(cls, data: bytes, generation: Generation = Generation.CURRENT) -> Digest:
        return cls(generation.hash(data), generation=generation)


class ARID(RandomBytes):
    """An apparently random identifier, which the 2022 generation calls a CID."""

    NAME = "an ARID"
    FORMS = ((40012, "arid"), (58, "crypto-cid"))


class Salt(Bytes):
    NAME = "a salt"
    FORMS = ((40018, "salt"), None)
    SIZE = None

    @classmethod
    def generate(cls) -> Salt:
        return cls(os.urandom(16))
