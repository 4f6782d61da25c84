"""Results as bytes. Every report streams, and in every one a memo's text stays text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from cip83.scanning.results import Result
from cip83.sources.records import Notice


class Report(Protocol):
    def begin(self) -> bytes:
        return b""

    def rows(self, results: Sequence[Result]) -> bytes: ...

    def end(self, notices: Sequence[Notice], unlisted: int) -> bytes:
        """`unlisted` counts the notices beyond those given."""
        return b""
