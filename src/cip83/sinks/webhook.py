"""Each result as a signed POST, under the Standard Webhooks specification: in order, and at least once."""

from __future__ import annotations

import base64
import hmac
import os
import random
import time
from collections.abc import Callable, Sequence
from urllib.parse import parse_qsl, unquote, urlsplit

from cip83 import limits, waiting
from cip83.errors import InputError, UsageError
from cip83.formats.text import quote
from cip83.http_client import Bounds, HttpClient, Reply, RequestFailed, is_loopback, tls_context
from cip83.parsing.events import Stamp
from cip83.pipeline.results import Result
from cip83.sinks import events
from cip83.sinks.tokens import Tokens

_PREFIX = "whsec_"
_SECRET_BYTES = range(24, 65)
#: Seconds for a receiver to answer, as the specification advises.
TIMEOUT = 30.0
#: Seconds before the next attempt. The pause doubles from the first to the last.
FIRST_PAUSE, LAST_PAUSE = 0.5, 300.0
#: Only the status counts, so the body of an answer is waited for only this many seconds.
_BODY_SECONDS = 1.0
_GONE = 410


def new_secret() -> str:
    return _PREFIX + base64.b64encode(os.urandom(32)).decode()


def _key_of(secret: bytes) -> bytes:
    secret = secret.strip()
    try:
        key = base64.b64decode(secret.removeprefix(_PREFIX.encode()) + b"==", validate=False)
    except ValueError:
        key = b""
    is_exact = base64.b64encode(key).rstrip(b"=") == secret[len(_PREFIX) :].rstrip(b"=")
    if not secret.startswith(_PREFIX.encode()) or not is_exact or len(key) not in _SECRET_BYTES:
        raise UsageError(
            "the webhook's secret must be whsec_ and the base64 of 24 to 64 bytes; "
            "make one with `cip83 keygen --webhook`"
        )
    return key


def signature(key: bytes, event_id: str, timestamp: int, body: bytes) -> str:
    signed = f"{event_id}.{timestamp}.".encode() + body
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()


def _refusal(reply: Reply, secrets: list[str]) -> str:
    """A receiver may echo what it was sent, or its own copy of the secret."""
    redirect = ", a redirect, which is not followed" if 300 <= reply.status < 400 else ""
    said = reply.body.decode("utf-8", "replace")
    for secret in sorted((one for one in secrets if len(one) > 1), key=len, reverse=True):
        said = said.replace(secret, "[hidden]")
    said = " ".join(said[: limits.KIB].split())
    return f"it answers HTTP {reply.status}{redirect}" + (f": {quote(said, 200)}" if said else "")


class Webhook:
    """Its URL may hold a password or a token, so no message shows it."""

    def __init__(
        self, url: str, secret: bytes, allow_http: bool, warn: Callable[[str, str], None], tokens: Tokens
    ) -> None:
        self._key, self._warn, self._tokens = _key_of(secret), warn, tokens
        try:
            parts = urlsplit(url)
            host = parts.hostname if parts.scheme in ("http", "https") else None
            self._target = parts._replace(scheme="", netloc="", fragment="", path=parts.path or "/").geturl()
            self._http = HttpClient(url, Bounds(TIMEOUT, _BODY_SECONDS, 64 * limits.KIB))
        except ValueError:
            host = None
        if not host:
            raise UsageError("the webhook's URL must read https://host/path")
        if parts.scheme == "http" and not allow_http and not is_loopback(host):
            raise UsageError(
                "the webhook would carry opened memos over the network in clear; "
                "use https, or --webhook-allow-http on a network that you trust"
            )
        self._headers = {}
        if parts.username is not None:
            credentials = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        if parts.scheme == "https":
            tls_context()  # So that a missing file of roots is named before the first payment.
        in_url = [
            parts.password or "",
            parts.path,
            parts.query,
            *(value for _, value in parse_qsl(parts.query)),
        ]
        #: What no message may show.
        self._secrets = [*in_url, *map(unquote, in_url), base64.b64encode(self._key).decode().rstrip("=")]
        self._secrets += self._headers.get("Authorization", "").split()[1:]
        #: The last attempt failed.
        self.is_failing = False

    def close(self) -> None:
        self._http.close()

    def _post(self, event_id: str, body: bytes) -> Reply:
        now = int(time.time())
        signed = {
            "webhook-id": event_id,
            "webhook-timestamp": str(now),
            "webhook-signature": signature(self._key, event_id, now, body),
        }
        return self._http.request(self._target, self._headers | signed, body)

    def _attempt(self, event_id: str, body: bytes) -> tuple[str | None, float]:
        """What went wrong, if anything, and the seconds that the receiver asked us to wait."""
        try:
            reply = self._post(event_id, body)
        except RequestFailed as failure:
            return str(failure), 0
        if reply.status == _GONE:
            raise InputError(
                "the webhook answers 410, which asks us to stop; the cursor stays before this event"
            )
        return (
            (None, 0)
            if 200 <= reply.status < 300
            else (_refusal(reply, self._secrets), reply.retry_after or 0)
        )

    def _send(self, result: Result, stamp: Stamp) -> None:
        event_id, body = events.id_of(result, stamp), events.body_of(result, stamp, self._tokens)
        pause = FIRST_PAUSE
        while True:
            trouble, asked = self._attempt(event_id, body)
            self.is_failing = trouble is not None
            if trouble is None:
                return
            seconds = max(asked, pause * random.uniform(1, 1.2))
            self._warn("the webhook", f"{trouble}; trying again in {seconds:.1f} s")
            waiting.sleep(seconds)
            pause = min(2 * pause, LAST_PAUSE)

    def send(self, results: Sequence[Result], stamp: Stamp) -> None:
        """Returns once the receiver has accepted each. Raises InputError if it asks us to stop."""
        for result in results:
            self._send(result, stamp)
