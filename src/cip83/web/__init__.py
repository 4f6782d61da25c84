"""The JavaScript module, and the pages that are built on it. Python only reads these files."""

from __future__ import annotations

import base64
import hashlib
import re
from importlib import resources


def _read(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def _script(name: str) -> str:
    """A page's own script is put in a block after the modules that it imports, so that no names clash."""
    own = re.sub(r"(?m)^import .*;\n", "", _read(f"{name}.mjs"))
    return f"{_read('cip83.mjs')}{_read('elements.mjs')}{{\n{own}}}\n"


def page(name: str, title: str) -> str:
    """One file that needs nothing else, from NAME.html and NAME.mjs."""
    style, script = _read("page.css"), _script(name)
    parts = {
        "STYLE_HASH": _digest(style),
        "SCRIPT_HASH": _digest(script),
        "TITLE": title,
        "STYLE": style,
        "BODY": _read(f"{name}.html"),
        "SCRIPT": script,
    }
    return re.sub("%([A-Z_]+)%", lambda found: parts[found[1]], _read("frame.html"))
