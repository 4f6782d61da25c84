"""A progress bar on stderr that makes way for other output. It draws only on a terminal."""

from __future__ import annotations

import sys
import time

from cip83.cli import terminal

_WIDTH = 24
_INTERVAL = 0.1


class Progress:
    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled and terminal.is_terminal(sys.stderr)
        #: Bytes of input, where that is known.
        self.total = 0
        self.memos = 0
        self._done = 0
        self._drawn_at = 0.0
        self._shown = 0

    def advance(self, size: int = 0) -> None:
        self._done += size
        if not self.enabled or time.monotonic() - self._drawn_at < _INTERVAL:
            return
        line = f"{self.memos:,} memos"
        if self.total:
            share = min(1.0, self._done / self.total)
            line = f"[{'#' * round(share * _WIDTH):-<{_WIDTH}}] {share:4.0%}  {line}"
        self._draw(line)
        self._drawn_at = time.monotonic()

    def clear(self) -> None:
        if self._shown:
            self._draw("")

    def _draw(self, line: str) -> None:
        sys.stderr.write(f"\r{line:{self._shown}}\r")
        sys.stderr.flush()
        self._shown = len(line)
