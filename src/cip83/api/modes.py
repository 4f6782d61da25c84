"""What the command line says about the installed modes."""

from __future__ import annotations

from typing import Any

from cip83.errors import Cip83Error
from cip83.modes import registry
from cip83.modes.protocol import is_default


def is_standard(mode: str) -> bool:
    return mode in registry.STANDARD


def is_public(mode: str, passphrase: bytes | None) -> bool:
    """Whether a memo that is written like this is encrypted, and yet open to anyone."""
    return mode == "basic" and (passphrase is None or is_default(passphrase))


def _describe(name: str) -> dict[str, Any]:
    entry = {"name": name, "standard": is_standard(name), "built_in": registry.is_built_in(name)}
    try:
        mode = registry.get(name)
    except Cip83Error as error:
        return {**entry, "working": False, "accepts": [], "summary": str(error)}
    return {**entry, "working": True, "accepts": sorted(mode.accepts), "summary": mode.summary}


def installed() -> list[dict[str, Any]]:
    return [_describe(name) for name in registry.names()]
