"""Each result as a signed POST, under the Standard Webhooks specification: in order, and at least once."""

from __future__ import annotations

import base64
import hmac
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import parse_qsl, unquote, urlsplit

from cip83 import files, limits
from cip83.errors import InputError, UsageError, VerificationError
from cip83.formats import text
from cip83.formats.text import quote
from cip83.http_client import Bounds, HttpClient, Reply, RequestFailed, is_loopback, target_of, tls_context
from cip83.parsing.events import Stamp
from cip83.pipeline.results import Result
from cip83.sinks import events
from cip83.sinks.service import Service, Unavailable
from cip83.sinks.tokens import BUILT_IN, Tokens

_PREFIX = "whsec_"
_SECRET_BYTES = range(24, 65)
#: Seconds for a receiver to answer, as the specification advises.
TIMEOUT = 30.0
#: Only the status counts, so the body of an answer is waited for only this many seconds.
_BODY_SECONDS = 1.0
_GONE = 410
_ON_TRUST = (
    "some transactions name no block, and are sent as confirmed on the word of the input; "
    "scan no draft, and nothing that was never submitted"
)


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


def _bytes_of(secret: str | bytes | os.PathLike[str]) -> bytes:
    if isinstance(secret, os.PathLike):
        return text.decode(files.read_file(secret, limits.SMALL_FILE_BYTES), "the webhook's secret").encode()
    if not isinstance(secret, str | bytes):
        raise UsageError(f"the webhook's secret must be text, bytes or a path, not {type(secret).__name__}")
    return secret.encode(errors="replace") if isinstance(secret, str) else secret


class Webhook(Service):
    """A sink that POSTs each result to `url`, signed as the Standard Webhooks specification says.

    `secret` is the text that begins with whsec_, or a path object for its file. Plain HTTP goes only to this
    machine, unless `allow_http`. `tokens` are as for `--token`: an event that must be cut keeps those.
    """

    _name, _longest_pause = "the webhook", 300.0

    def __init__(
        self,
        url: str,
        *,
        secret: str | bytes | os.PathLike[str],
        allow_http: bool = False,
        tokens: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._key, self._tokens = _key_of(_bytes_of(secret)), Tokens(tokens)
        if not isinstance(url, str):
            raise UsageError(f"the webhook's URL must be text, not {type(url).__name__}")
        try:
            parts = urlsplit(url)
            host = parts.hostname if parts.scheme in ("http", "https") else None
            self._target = target_of(url)
            self._http = HttpClient(url, Bounds(TIMEOUT, _BODY_SECONDS, 64 * limits.KIB))
        except ValueError:
            host = None
        if not host:
            raise UsageError("the webhook's URL must read https://host/path")
        if parts.scheme == "http" and not allow_http and not is_loopback(host):
            raise UsageError(
                "the webhook would carry opened memos over the network in clear; "
                "use https, or `allow_http=` on a network that you trust"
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

    def close(self) -> None:
        """Let go of the connection. A later `send` makes a new one."""
        self._end_run()
        self._http.close()

    def _post(self, event_id: str, body: bytes, key: bytes | None = None) -> Reply:
        now = int(time.time())
        signed = {
            "webhook-id": event_id,
            "webhook-timestamp": str(now),
            "webhook-signature": signature(key or self._key, event_id, now, body),
        }
        return self._http.request(self._target, self._headers | signed, body)

    def _attempt(self, event_id: str, body: bytes) -> None:
        try:
            reply = self._post(event_id, body)
        except RequestFailed as failure:
            raise Unavailable(str(failure)) from None
        if reply.status == _GONE:
            raise InputError(
                "the webhook answers 410, which asks us to stop; the cursor stays before this event"
            )
        if not 200 <= reply.status < 300:
            raise Unavailable(_refusal(reply, self._secrets), reply.retry_after or 0)

    def send(self, results: Sequence[Result]) -> None:
        """Returns once the receiver has accepted each. Raises InputError if it asks us to stop.

        A transaction that is not on the chain is left out, and a result without an id raises InputError.
        """
        stamp = Stamp(*self._run.sequence) if self._run.sequence else None
        with self._on_chain(results, "are not sent") as on_chain:
            if any(result.block is None and result.slot is None for result in on_chain):
                self._warn_once(_ON_TRUST)
            for result in on_chain:
                event_id, body = events.event_of(result, stamp, self._is_named)
                self._until_it_works(partial(self._attempt, event_id, body))

    def _is_named(self, asset: str) -> bool:
        return asset in BUILT_IN or self._tokens.is_named(asset)

    def _check(self) -> None:
        """Raises VerificationError unless the receiver tells a right signature from a wrong one."""
        try:
            reply = self._post(*events.test_event())
        except RequestFailed as failure:
            raise VerificationError(
                f"the receiver cannot be reached: {failure}; check the URL, and that it runs"
            ) from None
        if not 200 <= reply.status < 300:
            raise VerificationError(
                f"the receiver does not accept a signed event: {_refusal(reply, self._secrets)}; "
                "check the URL, its secret and its clock, and that it answers 2xx to any type of event"
            )
        with suppress(RequestFailed):  # To hang up is to refuse.
            if 200 <= self._post(*events.test_event(), key=os.urandom(32)).status < 300:
                raise VerificationError(
                    "the receiver accepts an event with a wrong signature, so anyone could invent a payment; "
                    "have it verify the header webhook-signature, and answer 401 if that fails"
                )
