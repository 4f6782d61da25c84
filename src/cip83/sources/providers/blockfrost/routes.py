"""Blockfrost's way of saying "nothing", and of paging."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

from cip83.errors import ProviderError
from cip83.sources.providers.http import BACK_OFF, Client, StatusError

PAGE = 100
Row = dict[str, Any]


class Routes:
    def __init__(self, client: Client, is_hosted: bool, between_pages: Callable[[], object]) -> None:
        self.client, self.is_hosted, self._between_pages = client, is_hosted, between_pages
        self._has_blocks_route = is_hosted

    def _find_once(self, path: str, retries: int) -> Any:
        try:
            found = self.client.call(path, retries=retries)
        except StatusError as error:
            if re.search(r'"status_code"\s*:\s*404\b', error.body):
                return None
            raise
        self._has_blocks_route = self._has_blocks_route or path.startswith("/blocks/")
        return found

    def find(self, path: str, asks: int = 1, retries: int = len(BACK_OFF)) -> Any:
        """None if each of `asks` replicas gives Blockfrost's own 404. Any other shows a wrong base URL."""
        replies = (self._find_once(path, retries) for _ in range(asks))
        return next((reply for reply in replies if reply is not None), None)

    def row(self, path: str, asks: int = 1) -> Row | None:
        reply = self.find(path, asks)
        return None if reply is None else self.client.checked_rows([reply])[0]

    def check_base_url(self) -> None:
        """Dingo gives Blockfrost's own 404 for any route, so that alone does not mean "nothing"."""
        if not self._has_blocks_route and self.find("/blocks/latest") is None:
            raise ProviderError(
                "Blockfrost has no /blocks/latest there; check the base URL, which may end in /api/v0"
            )

    def pages(self, path: str, first: int = 1, query: str = "&order=asc") -> Iterator[list[Row]]:
        previous = None
        for page in count(first):
            rows = self.find(f"{path}?count={PAGE}&page={page}{query}")
            if rows is None:
                self.check_base_url()
            rows = self.client.checked_rows([] if rows is None else rows)
            if rows == previous:  # It ignores the page, and would go on for ever.
                raise self.client.unexpected()
            yield rows
            if len(rows) < PAGE:
                return
            previous = rows
            self._between_pages()
