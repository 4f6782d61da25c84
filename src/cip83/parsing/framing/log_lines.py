"""The log lines that a Rust program, such as Oura, writes among its JSON on standard output."""

from __future__ import annotations

import re

_COLOUR = r"(?:\x1b\[[0-9;]*m)*"
#: A time, a level, any spans, and the module that speaks, as the `tracing` crate writes them.
LINE = re.compile(
    rf"{_COLOUR}\d{{4}}-\d\d-\d\dT[\d:.]+Z{_COLOUR} "
    rf"{_COLOUR} ?(?P<level>TRACE|DEBUG|INFO|WARN|ERROR){_COLOUR} "
    rf"(?:[^\n]{{0,300}}? )?{_COLOUR}\w+(?:::\w+)*{_COLOUR}:{_COLOUR} [^\n]*"
)
#: How such a line begins, so that a reader knows to wait for its end.
START = r"\x1b\[|\d{4}-"
