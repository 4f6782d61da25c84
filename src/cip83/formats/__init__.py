"""Byte formats that know nothing of Cardano."""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """So that an annotation can name a key's class, and a command that uses no key still starts fast."""
    if name not in ("components", "xwing"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
