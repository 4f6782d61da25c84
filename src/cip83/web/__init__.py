"""The JavaScript module, and the pages that are built on it. Python only reads these files."""

from __future__ import annotations

import base64
import hashlib
import posixpath
import re
from importlib import resources

_IMPORT = re.compile(r'(?m)^(?P<keyword>import|export) \{ (?P<names>.+) \} from "(?P<path>.+)";')
_EXPORT = re.compile(r"(?m)^export (?:const|class|(?:async )?function\*?) (\w+)")


def _read(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def _bundled(path: str, done: dict[str, str]) -> str:
    """Adds a module to `done`, after those that it imports. Returns the name of its object of exports."""
    name = re.sub(r"\W", "_", path)
    if name in done:
        return name
    exported = []

    def imported(found: re.Match[str]) -> str:
        if found["keyword"] == "export":
            exported.append(found["names"])
        source = _bundled(posixpath.normpath(posixpath.join(posixpath.dirname(path), found["path"])), done)
        return f"const {{ {found['names']} }} = {source};"

    code = _IMPORT.sub(imported, _read(path))
    exported += _EXPORT.findall(code)
    code = re.sub(r"(?m)^export ", "", code)
    done[name] = f"const {name} = (() => {{\n{code}return {{ {', '.join(exported)} }};\n}})();\n"
    return name


def _script(name: str) -> str:
    """A page is one file, so each module becomes a function in one script."""
    modules: dict[str, str] = {}
    _bundled(f"{name}.mjs", modules)
    return "".join(modules.values())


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
