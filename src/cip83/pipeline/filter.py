"""Which results are shown, and how a cursor remembers that."""

from __future__ import annotations

import os
from collections.abc import Iterable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from cip83.parsing.events import Batch, Events
from cip83.pipeline.results import Entry, Result, result_of, results_of
from cip83.pipeline.tally import Tally

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address
    from cip83.pipeline.validate import Validator

_NAMES = {
    "statuses": "statuses",
    "text": "grep",
    "addresses": "addresses",
    "modes": "modes",
    "all_payments": "all_payments",
    "since": "since",
    "until": "until",
}


class Filters(msgspec.Struct, frozen=True):
    statuses: frozenset[str] = frozenset()
    #: In folded case.
    text: str = ""

    def run(self, events: Events[Entry], tally: Tally) -> Events[Entry]:
        """Counts every result, and passes on those that are shown."""
        for event in events:
            if isinstance(event, Batch) and event.items:
                tally.counts.update(map(attrgetter("status"), results_of(event.items)))
                if self.statuses or self.text:
                    shown = [entry for entry in event.items if self._shows(result_of(entry))]
                    event = replace(event, items=shown)
            yield event

    def _shows(self, result: Result) -> bool:
        has_status = not self.statuses or result.status in self.statuses
        return has_status and (not self.text or self._holds_text(result))

    def _holds_text(self, result: Result) -> bool:
        # Long text is cut into lines, so a match may run across them.
        return any(self.text in joiner.join(result.lines or ()).casefold() for joiner in ("\n", ""))

    def _text_tag(self, salt: str) -> str:
        """The text may be from a private memo. Sixteen bits show a change, and fit countless texts."""
        import hashlib

        return salt + hashlib.sha256(f"{salt}{self.text}".encode("utf-8", "replace")).hexdigest()[:4]

    def summary(
        self, addresses: Iterable[Address], validator: Validator, earlier: dict[str, Any] | None
    ) -> dict[str, Any]:
        """For a cursor file. Nothing here depends on a secret."""
        salt = str((earlier or {}).get("text") or os.urandom(4).hex())[:8]
        return {
            "statuses": sorted(self.statuses),
            "text": self._text_tag(salt) if self.text else None,
            "addresses": sorted(address.text for address in addresses),
            "modes": None if validator.modes is None else sorted(validator.modes),
            "all_payments": validator.all_payments or None,
            "since": validator.period and validator.period.first,
            "until": validator.period and validator.period.last,
        }

    def for_table(self, addresses: Iterable[Address], all_payments: bool) -> dict[str, Any]:
        """What decides which rows a table gets. It is written at every block, so it is short."""
        import hashlib

        listed = " ".join(sorted({address.text for address in addresses}))
        summary = {
            "statuses": sorted(self.statuses),
            "text": self.text and self._text_tag(""),
            "addresses": listed and hashlib.sha256(listed.encode()).hexdigest()[:16],
            "all_payments": all_payments,
        }
        return {name: value for name, value in summary.items() if value}


def changes(earlier: dict[str, Any] | None, now: dict[str, Any]) -> list[str]:
    """The arguments in which two summaries differ."""
    return [
        f"`{name}=`"
        for key, name in _NAMES.items()
        if earlier is not None and earlier.get(key) != now.get(key)
    ]
