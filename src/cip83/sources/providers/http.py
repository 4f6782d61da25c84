"""HTTP for a provider: its rate, time-outs, bounded retries, and a token that stays with its host."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import urljoin, urlsplit

from cip83 import limits, waiting
from cip83.backoff import Tries
from cip83.cardano.networks import StatedNetwork
from cip83.errors import ProviderError, UsageError
from cip83.formats import json_text
from cip83.formats.text import quote
from cip83.http_client import (
    BadCertificate,
    Bounds,
    HttpClient,
    ProxyFailed,
    Reply,
    RequestFailed,
    is_loopback,
    target_of,
)
from cip83.parsing.dialects.fields import hash_of, number_of
from cip83.sources.chain import NotReady, OddReply, TransientError

#: Seconds for a whole request. Koios gives up on a query by itself at 30.
TIMEOUT = 60.0
#: Seconds before each further try.
BACK_OFF = (1.0, 2.0, 4.0, 8.0, 16.0)
#: After a longer Retry-After, the request is not tried again.
LONGEST_WAIT = 120.0
#: Seconds between two looks at whether a spent quota has renewed, if the server does not say.
_QUOTA_WAIT = 900.0
_REDIRECTS = 3
_BAD_URL = "the base URL must be http(s)://host/path, with no user, password or query"
_FINAL = {
    401: "refuses the token; check {variable}",
    403: "refuses the token; check {variable}, and that the token is for this network",
    418: "has banned this address for flooding; wait before you try again",
}


@dataclass(frozen=True)
class Policy:
    name: str
    #: The environment variable that holds the token.
    variable: str
    #: Requests a second, and how many may go at once after a pause.
    rate: float
    burst: int
    #: Seconds to wait after a 429 that does not say how long.
    penalty: float


class StatusError(OddReply):
    """A refusal that the caller may know how to handle."""

    def __init__(self, message: str, status: int = 0, body: str = "") -> None:
        super().__init__(message)
        self.status, self.body = status, body


class _NoTunnel(TransientError):
    def __init__(self, failure: ProxyFailed) -> None:
        super().__init__(str(failure))
        self.fix = failure.fix


def _origin(url: str) -> tuple[str, str, int]:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and not parts.username and not parts.password:
            return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)
    except ValueError:
        pass
    return "", "", 0


class Client:
    def __init__(self, policy: Policy, base_url: str, token: str | None, headers: dict[str, str]) -> None:
        """`headers` carry the token."""
        scheme, host, _ = self._origin = _origin(base_url)
        if not host or "?" in base_url or "#" in base_url:
            raise UsageError(_BAD_URL)
        if token and scheme == "http" and not is_loopback(host):
            raise UsageError(
                f"the token would cross the network in clear; use https, or unset {policy.variable}"
            )
        self.base_url = base_url.rstrip("/")
        self._policy, self._token, self._headers = policy, token, headers
        try:
            self._http = HttpClient(
                base_url, Bounds(TIMEOUT, TIMEOUT, limits.REPLY_BYTES), may_use_proxy=True
            )
        except ValueError:
            raise UsageError(_BAD_URL) from None
        self.requests = 0
        self._allowance, self._counted_at = float(policy.burst), waiting.now()

    def close(self) -> None:
        self._http.close()

    def _pace(self) -> None:
        now = waiting.now()
        earned = (now - self._counted_at) * self._policy.rate
        self._allowance, self._counted_at = min(self._policy.burst, self._allowance + earned) - 1, now
        if self._allowance < 0:
            waiting.sleep(-self._allowance / self._policy.rate)

    def _exchange(self, url: str, body: bytes | None) -> Reply:
        for _ in range(1 + _REDIRECTS):
            reply = self._http.request(target_of(url), self._headers, body)
            if reply.location is None:
                return reply
            url = urljoin(url, reply.location)
            if _origin(url) != self._origin:
                raise ProviderError(
                    f"{self._policy.name} redirects to another host, where the token may not go; "
                    "if you trust that host, give it as the base URL"
                )
        raise ProviderError(f"{self._policy.name} redirects in circles; check the base URL")

    def _refusal(self, status: int, text: str) -> ProviderError:
        advice = _FINAL.get(status, "refuses the request; check the base URL and the query")
        # A server may echo the token, whole or in part, so it is quoted only where no token was at fault.
        said = "" if status in _FINAL else f": {quote(text.replace(self._token or chr(0), '[token]'), 120)}"
        message = f"{self._policy.name} {advice.format(variable=self._policy.variable)} (HTTP {status}{said})"
        if status in _FINAL:
            return ProviderError(message)
        return StatusError(message, status, text if status == 404 else "")

    def _quota_spent(self, status: int, wait: float) -> NotReady:
        return NotReady(
            f"{self._policy.name} says that the quota is used up (HTTP {status}); "
            "resume with `cursor=` once it renews",
            wait if wait > LONGEST_WAIT else _QUOTA_WAIT,
        )

    def _trouble(self, reply: Reply, text: str) -> TransientError:
        """Raises for a reply that asking again soon will not change."""
        status, wait = reply.status, reply.retry_after or 0.0
        if status == 402 or (status == 429 and (wait > LONGEST_WAIT or "tier limit" in text.lower())):
            raise self._quota_spent(status, wait)
        if status == 429:
            return TransientError("HTTP 429", self._policy.penalty if reply.retry_after is None else wait)
        if status < 500 and status != 408:
            raise self._refusal(status, text)
        if wait > LONGEST_WAIT:
            message = f"{self._policy.name} is out of service for {wait:,.0f} s (HTTP {status})"
            raise NotReady(f"{message}; resume with `cursor=` then", wait)
        return TransientError(f"HTTP {status}", wait)

    def _attempt(self, path: str, body: bytes | None) -> Any:
        """The reply's JSON, or a TransientError that says in a few words what went wrong."""
        self._pace()
        self.requests += 1
        try:
            reply = self._exchange(self.base_url + path, body)
        except BadCertificate as failure:
            raise ProviderError(f"{self._policy.name}: {failure}") from None
        except ProxyFailed as failure:
            if failure.is_refusal:
                raise OddReply(f"{self._policy.name}: {failure}; {failure.fix}") from None
            return _NoTunnel(failure)
        except RequestFailed as failure:
            return TransientError(str(failure))
        except ValueError:
            return TransientError("it redirects nowhere")
        if len(reply.body) > limits.REPLY_BYTES:
            raise ProviderError(
                f"{self._policy.name} sent more than the limit of {limits.REPLY_BYTES:,} bytes"
            )
        if not reply.is_whole:
            return TransientError("its reply broke off or timed out")
        text = reply.body.decode("utf-8", "surrogateescape")
        if reply.status not in (200, 206):
            return self._trouble(reply, text)
        try:
            return json_text.parse(text, limits.REPLY_BYTES)
        except json_text.JsonError:
            return TransientError("its reply is not JSON")

    def call(self, path: str, body: bytes | None = None, retries: int = len(BACK_OFF)) -> Any:
        """The JSON of a GET, or of a POST if there is a body. Raises ProviderError."""
        for tries in Tries(BACK_OFF[:retries]):
            outcome = self._attempt(path, body)
            if not isinstance(outcome, TransientError):
                return outcome
            tries.note_failure(outcome.wait)
        fix = outcome.fix if isinstance(outcome, _NoTunnel) else "check the connection and the base URL"
        raise TransientError(
            f"{self._policy.name} failed {retries + 1} times in a row ({outcome}); "
            f"{fix}; with `cursor=`, a later run goes on from here",
            outcome.wait,
        )

    def network(self, field: str) -> StatedNetwork | None:
        """From /genesis. None if the server lacks that route, as behind a proxy that passes only some."""
        try:
            reply = self.call("/genesis")
        except StatusError as error:
            if error.status == 404 or "Invalid path" in str(error):  # The second is Blockfrost's own 400.
                return None
            raise
        row = reply[0] if isinstance(reply, list) and reply else reply
        return StatedNetwork.of(self.number(self.checked_rows([row])[0], field))

    def checked_rows(self, found: Any) -> list[dict[str, Any]]:
        if not isinstance(found, list) or not all(isinstance(row, dict) for row in found):
            raise self.unexpected()
        return found

    def not_what_was_asked(self, what: str) -> TransientError:
        return TransientError(
            f"{self._policy.name} answers with another {what} than the one asked for; check the server"
        )

    def unexpected(self) -> ProviderError:
        return OddReply(f"the reply is not what {self._policy.name} documents; check the base URL")

    def hash(self, row: dict[str, Any], key: str) -> str:
        if (found := hash_of(row.get(key))) is None:
            raise self.unexpected()
        return found

    def number(self, row: dict[str, Any], key: str) -> int:
        if (found := number_of(row.get(key))) is None:
            raise self.unexpected()
        return found


def token_from(given: str | None, variable: str) -> str | None:
    if not isinstance(given, str | None):
        raise UsageError(f"the token is text, not {type(given).__name__}")
    token = (os.environ.get(variable, "") if given is None else given).strip()
    if token and not re.fullmatch(r"[!-~]+", token):
        raise UsageError(
            f"the token ({variable}) holds a space or a character that no token has; copy it again"
        )
    return token or None
