"""Which results are shown, and how a cursor remembers that."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cip83.pipeline.results import Result

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address

_NAMES = {"statuses": "--status", "text": "--grep", "addresses": "--address", "modes": "--mode"}


@dataclass(frozen=True)
class Filters:
    statuses: frozenset[str] = frozenset()
    #: In folded case.
    text: str = ""

    def shown(self, results: list[Result]) -> list[Result]:
        if self.statuses:
            results = [result for result in results if result.status in self.statuses]
        return [result for result in results if self._holds_text(result)] if self.text else results

    def _holds_text(self, result: Result) -> bool:
        # Long text is cut into lines, so a match may run across them.
        return any(self.text in joiner.join(result.lines or ()).casefold() for joiner in ("\n", ""))

    def _text_tag(self, salt: str) -> str:
        """The text may be from a private memo. Sixteen bits show a change, and fit countless texts."""
        import hashlib

        return salt + hashlib.sha256(f"{salt}{self.text}".encode("utf-8", "replace")).hexdigest()[:4]

    def summary(
        self, addresses: Iterable[Address], modes: Iterable[str] | None, earlier: dict[str, Any] | None
    ) -> dict[str, Any]:
        """For a cursor file. Nothing here depends on a secret."""
        salt = str((earlier or {}).get("text") or os.urandom(4).hex())[:8]
        return {
            "statuses": sorted(self.statuses),
            "text": self._text_tag(salt) if self.text else None,
            "addresses": sorted(address.text for address in addresses),
            "modes": None if modes is None else sorted(modes),
        }


def changes(earlier: dict[str, Any] | None, now: dict[str, Any]) -> list[str]:
    """The flags in which two summaries differ."""
    return [flag for key, flag in _NAMES.items() if earlier is not None and earlier.get(key) != now[key]]
