"""A line of progress on stderr that makes way for other output. It draws only on a terminal."""

from __future__ import annotations

import sys
import time

from cip83.cli import terminal

_WIDTH = 24
_INTERVAL = 0.1


def bar(done: int, total: int) -> str:
    share = min(1.0, done / total)
    return f"[{'#' * round(share * _WIDTH):-<{_WIDTH}}] {share:4.0%}"


class Progress:
    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled and terminal.is_terminal(sys.stderr)
        self._drawn_at = 0.0
        self._shown = 0

    def show(self, line: str, at_once: bool = False) -> None:
        if self.enabled and (at_once or time.monotonic() - self._drawn_at >= _INTERVAL):
            self._draw(line)
            self._drawn_at = time.monotonic()

    def clear(self) -> None:
        if self._shown:
            self._draw("")

    def _draw(self, line: str) -> None:
        sys.stderr.write(f"\r{line:{self._shown}}\r")
        sys.stderr.flush()
        self._shown = len(line)
