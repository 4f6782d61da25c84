"""The exception tree. No message holds a secret."""

from __future__ import annotations

from collections.abc import Sequence

from cip83.problems import Problem, error


class Cip83Error(Exception):
    """The base of every exception that this package raises."""


class UsageError(Cip83Error):
    """The call is wrong: a missing or unusable secret, a bad option, a missing extra."""


class InputError(Cip83Error):
    """An input cannot be read, or is nothing that we recognise."""


class ProviderError(InputError):
    """A provider cannot be reached, or refuses to go on."""


class MalformedError(Cip83Error):
    """A memo or message breaks the rules of its format. No other secret would help."""

    def __init__(
        self, message: str, code: str = "bad-payload", problems: Sequence[Problem] = (), path: str = "674.msg"
    ) -> None:
        super().__init__(message)
        #: Everything known to be wrong, as `validate` reports it.
        self.problems: list[Problem] = list(problems) or [error(code, path, message)]

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> MalformedError:
        """An error that stands for `problems`, and names the first few."""
        shown = "; ".join(str(problem) for problem in problems[:5])
        more = f"; and {len(problems) - 5} more" if len(problems) > 5 else ""
        return cls(shown + more, problems=problems)


class NoMemoError(MalformedError):
    """The input was understood, and has no label 674."""


class UnsupportedModeError(MalformedError):
    """The memo's `enc` names no mode that is installed and working."""


class LockedError(Cip83Error):
    """None of the given secrets opens the memo. Another one might."""


class VerificationError(Cip83Error):
    """A signature, MAC or proof does not hold."""


class AttachError(Cip83Error):
    """Attaching the memo would give a transaction that is wrong, or would lose something."""


class DefaultPassphraseWarning(UserWarning):
    """A memo was encrypted with no passphrase given, so anyone can read it."""
