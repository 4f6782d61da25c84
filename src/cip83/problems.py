"""A finding about a memo."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with a memo. `code` is stable; `message` may be reworded.

    `severity` is "error" or "warning", and `path` says where, as in "674.msg[2]".
    """

    code: str
    severity: Literal["error", "warning"]
    path: str
    message: str

    def to_dict(self) -> dict[str, str]:
        """Its four fields."""
        return {"code": self.code, "severity": self.severity, "path": self.path, "message": self.message}

    def __str__(self) -> str:
        where = f"{self.path}: " if self.path else ""
        return f"{where}{self.message} [{self.code}]"


def error(code: str, path: str, message: str) -> Problem:
    return Problem(code, "error", path, message)


def warning(code: str, path: str, message: str) -> Problem:
    return Problem(code, "warning", path, message)


def errors_in(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]
