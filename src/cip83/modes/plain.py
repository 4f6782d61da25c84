"""No encryption: CIP-20 as it is."""

from __future__ import annotations

from collections.abc import Sequence

from cip83.modes.protocol import Mode, Opened, Secrets


class Plain(Mode):
    summary = "not encrypted (CIP-20)"

    def encrypt(self, lines: Sequence[str], secrets: Secrets) -> list[str]:
        return list(lines)

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        return Opened(list(msg))
