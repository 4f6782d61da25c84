"""Each result as a signed POST, under the Standard Webhooks specification: in order, and at least once."""

from __future__ import annotations

import base64
import hashlib
import hmac
import ipaddress
import os
import random
import time
from collections.abc import Callable, Sequence
from email.utils import parsedate_to_datetime
from functools import partial
from urllib.parse import unquote, urlsplit

import msgspec
import urllib3

from cip83 import limits, waiting
from cip83.errors import InputError, UsageError
from cip83.parsing.events import Stamp
from cip83.pipeline.results import Result

_PREFIX = "whsec_"
_SECRET_BYTES = range(24, 65)
#: Seconds for a receiver to answer, as the specification advises.
TIMEOUT = 30.0
#: Seconds before the next attempt. The pause doubles from the first to the last.
FIRST_PAUSE, LAST_PAUSE = 0.5, 300.0
_LONGEST_RETRY_AFTER = 86_400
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


def _is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _seconds_in(retry_after: str) -> float:
    """It is a number of seconds, or a date."""
    try:
        seconds = (
            int(retry_after)
            if retry_after.isdigit()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def _body(kind: str, result: Result, stamp: Stamp) -> bytes:
    moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(stamp.time or None))
    return msgspec.json.encode({"type": kind, "timestamp": moment, "data": msgspec.structs.asdict(result)})


def _event_id(kind: str, result: Result, stamp: Stamp) -> str:
    """The addresses are in it, so that two watchers with one receiver do not drop each other's events."""
    addresses = sorted({payment["address"] for payment in result.paid or ()})
    parts = [kind, result.block_hash, result.tx_hash, stamp.serial, addresses]
    return "msg_" + hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:32]


class Webhook:
    """Its URL may hold a password or a token, so no message shows it."""

    def __init__(self, url: str, secret: bytes, allow_http: bool, warn: Callable[[str, str], None]) -> None:
        self._key, self._warn = _key_of(secret), warn
        try:
            parts = urlsplit(url)
            host = parts.hostname if parts.scheme in ("http", "https") else None
            self._url = urllib3.util.parse_url(url)._replace(auth=None, fragment=None).url
        except ValueError:
            host = None
        if not host:
            raise UsageError("the webhook's URL must read https://host/path")
        if parts.scheme == "http" and not allow_http and not _is_this_machine(host):
            raise UsageError(
                "the webhook would carry opened memos over the network in clear; "
                "use https, or --webhook-allow-http on a network that you trust"
            )
        self._headers = {"Content-Type": "application/json", "User-Agent": "cip83"}
        if parts.username is not None:
            credentials = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        self._pool = urllib3.PoolManager(retries=False, timeout=TIMEOUT)
        #: The last attempt failed.
        self.is_failing = False

    def close(self) -> None:
        self._pool.clear()

    def _post(self, event_id: str, body: bytes) -> tuple[int, str]:
        """The status and Retry-After."""
        now = int(time.time())
        signed = {
            "webhook-id": event_id,
            "webhook-timestamp": str(now),
            "webhook-signature": signature(self._key, event_id, now, body),
        }
        reply = self._pool.request(
            "POST",
            self._url,
            body=body,
            headers=self._headers | signed,
            redirect=False,
            preload_content=False,
        )
        if reply.length_remaining is not None and reply.length_remaining <= 64 * limits.KIB:
            reply.drain_conn()
        else:  # Only the status counts, and a body may never end.
            reply.close()
        reply.release_conn()
        return reply.status, reply.headers.get("Retry-After", "")

    def _attempt(self, event_id: str, body: bytes) -> tuple[str | None, float]:
        """What went wrong, if anything, and the seconds that the receiver asked us to wait."""
        try:
            status, retry_after = waiting.call(partial(self._post, event_id, body))
        except urllib3.exceptions.SSLError:
            return "its TLS certificate or handshake fails", 0
        except urllib3.exceptions.ReadTimeoutError:
            return f"it has not answered in {TIMEOUT:g} s", 0
        except (urllib3.exceptions.HTTPError, OSError):
            return "the connection failed", 0
        if status == _GONE:
            raise InputError(
                "the webhook answers 410, which asks us to stop; the cursor stays before this event"
            )
        if 200 <= status < 300:
            return None, 0
        redirect = ", a redirect, which is not followed" if 300 <= status < 400 else ""
        return f"it answers HTTP {status}{redirect}", _seconds_in(retry_after.strip())

    def _send(self, result: Result, stamp: Stamp) -> None:
        kind = "transaction.rolled_back" if result.rolled_back else "transaction.confirmed"
        event_id, body = _event_id(kind, result, stamp), _body(kind, result, stamp)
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
