"""A metadatum as db-sync's `json` column shows it.

Bytes are 0x and hex. Every key is text: a number's digits, or the JSON of a list or a map. Of keys that then
read the same, the last counts. Calls nest no deeper than LABEL_NESTING, however deep the value is.
"""

from __future__ import annotations

import json
import re
from typing import Any

from cip83 import limits
from cip83.cardano.metadata import whole
from cip83.cardano.rules import kind_of
from cip83.formats.cbor import Pairs

#: Haskell's aeson has no short escape for these two.
_AS_IN_AESON = {r"\b": r"\u0008", r"\f": r"\u000c"}
_ESCAPE = re.compile(r"\\.")
_CONTAINERS = (list, tuple, dict, Pairs)


class NotShown(Exception):
    """Says why, in words that follow the label's name."""


def _scalar(value: Any) -> str | int:
    if isinstance(value, str):
        try:
            return value.encode().decode()
        except UnicodeEncodeError:
            raise NotShown("holds text that is not UTF-8") from None
    if isinstance(value, bytes):
        return "0x" + value.hex()
    value = whole(value)
    if type(value) is not int:
        raise NotShown(f"holds {kind_of(value)}")
    if not -(2**64) <= value < 2**64:
        raise NotShown("holds a number outside the ledger's range")
    return value


def _as_aeson_writes(shown: Any) -> str:
    text = json.dumps(shown, ensure_ascii=False, separators=(",", ":"), sort_keys=True)
    return _ESCAPE.sub(lambda escape: _AS_IN_AESON.get(escape[0], escape[0]), text)


class _Showing:
    def __init__(self) -> None:
        self._key_chars = 0

    def _key(self, key: Any, levels_left: int) -> str:
        if not isinstance(key, _CONTAINERS):
            return str(_scalar(key))
        text = _as_aeson_writes(self.value(key, levels_left))
        self._key_chars += len(text)
        if self._key_chars > limits.LABEL_KEY_CHARS:
            raise NotShown(f"has lists or maps as keys, of over {limits.LABEL_KEY_CHARS:,} characters")
        return text

    def value(self, value: Any, levels_left: int) -> Any:
        if not isinstance(value, _CONTAINERS):
            return _scalar(value)
        if not levels_left:
            raise NotShown(f"nests deeper than {limits.LABEL_NESTING} levels")
        if isinstance(value, list | tuple):
            return [self.value(item, levels_left - 1) for item in value]
        last_of_each = {self._key(key, levels_left - 1): item for key, item in value.items()}
        return {key: self.value(item, levels_left - 1) for key, item in last_of_each.items()}


def shown(metadatum: Any) -> Any:
    """A new value of dicts, lists, text and whole numbers. Raises NotShown."""
    return _Showing().value(metadatum, limits.LABEL_NESTING)
