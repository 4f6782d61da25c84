"""Tokens by name. A name never comes from the chain, where anyone can mint a copy under another policy."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from cip83.errors import MalformedError, UsageError
from cip83.formats import bech32
from cip83.formats.text import quote


class Token(NamedTuple):
    name: str
    decimals: int


#: Mainnet's main stablecoins, as the Cardano Foundation's token registry has them.
BUILT_IN = {
    "c48cbb3d5e57ed56e276bc45f99ab39abe94e6cd7ac39fb402da47ad.0014df105553444d": Token("USDM", 6),
    "fe7c786ab321f41c654ef6c1af7b3250a613c24e4213e0425a7ae456.55534441": Token("USDA", 6),
    "8db269c3ec630e06ae29f74bc39edd1f87c819f1056206e879a1cd61.446a65644d6963726f555344": Token("DJED", 6),
    "f66d78b4a3cb3d37afa0ec36461e51ecbde00f26c8f0a68f94b69880.69555344": Token("iUSD", 6),
    "1f3aec8bfe7ea4fe14c5f121e2a92e301afe414147860d557cac7e34.5553444378": Token("USDCx", 6),
}
_GIVEN = re.compile(
    r"([^\W_][\w.$-]{0,19})=([0-9a-fA-F]{56}(?!:)\.?(?:[0-9a-fA-F]{2}){0,32}|asset1\w{38}):(1?[0-9])"
)


@lru_cache(maxsize=1_024)
def fingerprint(asset: str) -> str:
    """CIP-14's, of POLICYHEX.NAMEHEX. What is not that, as in a made-up row, is shown as it is."""
    try:
        return bech32.encode(
            "asset", hashlib.blake2b(bytes.fromhex(asset.replace(".", "")), digest_size=20).digest()
        )
    except ValueError:
        return quote(asset, 130)


def with_decimals(amount: int, decimals: int) -> str:
    whole, fraction = divmod(abs(amount), 10**decimals)
    return "-" * (amount < 0) + (f"{whole}.{fraction:0{decimals}}" if decimals else str(whole))


def _checked(given: str) -> str:
    try:
        bech32.decode(given)
    except MalformedError as error:
        raise UsageError(f"a token's fingerprint is mistyped: {error}") from None
    return given


def _parsed(given: Iterable[str]) -> dict[str, Token]:
    """By fingerprint."""
    tokens: dict[str, Token] = {}
    for text in given:
        parts = _GIVEN.fullmatch(text.strip())
        if parts is None:
            raise UsageError(
                "a token must read NAME=POLICYHEX.NAMEHEX:DECIMALS: a short name without spaces, "
                "the policy's 56 hex digits and the asset's name in hex, or its asset1... fingerprint, "
                "and 0 to 19 decimals"
            )
        asset = _checked(parts[2].lower()) if parts[2].startswith("asset1") else fingerprint(parts[2])
        token = Token(parts[1], int(parts[3]))
        if tokens.setdefault(asset, token) != token:
            raise UsageError(f"the token {token.name} is given twice, in two ways; give it once")
    return tokens


class Tokens:
    def __init__(self, given: Iterable[str] = (), with_built_in: bool = False) -> None:
        built_in = {fingerprint(asset): token for asset, token in BUILT_IN.items()} if with_built_in else {}
        self._known = built_in | _parsed(given)
        names = ["ada", *(token.name.casefold() for token in self._known.values())]
        for name in names:
            if names.count(name) > 1:
                raise UsageError(
                    f"two tokens would be called {name}, and could be taken for each other; rename one"
                )

    def get(self, asset: str) -> Token:
        """An unknown token goes by its fingerprint, and in its smallest units."""
        return self._known.get(fingerprint(asset)) or Token(fingerprint(asset), 0)

    def is_named(self, asset: str) -> bool:
        return fingerprint(asset) in self._known

    def _in_words(self, asset: str, amount: int) -> str:
        name, decimals = self.get(asset)
        return (
            f"{with_decimals(amount, decimals)} {name}" if self.is_named(asset) else f"{amount:,} of {name}"
        )

    def describe(self, amounts: Mapping[str, int]) -> list[str]:
        """Such as "25.000000 USDM". Those with a name come first."""
        return [
            self._in_words(asset, amounts[asset])
            for asset in sorted(amounts, key=self.is_named, reverse=True)
        ]
