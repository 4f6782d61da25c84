"""The one way in which we speak HTTP: to a provider, to a webhook's receiver and to Ogmios.

- A request has one deadline, from its connection to its last byte, and another thread can end it.
- Its path and query go as they were given. No redirect is followed, and nothing is tried twice.
- A certificate is trusted if the system, certifi, SSL_CERT_FILE or REQUESTS_CA_BUNDLE has its root.
- A proxy is only ever a tunnel for HTTPS to another machine, so it can read nothing and forge nothing.
"""

from __future__ import annotations

import ipaddress
import os
import re
import socket
import ssl
import string
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection

from cip83 import limits, waiting
from cip83.errors import UsageError

_CONNECT_SECONDS = 10.0
_LONGEST_RETRY_AFTER = 86_400
_ROOT_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class RequestFailed(Exception):
    """Its message says in a few words what went wrong."""


class BadCertificate(RequestFailed):
    def __init__(self, error: ssl.SSLCertVerificationError, proxy_variable: str | None = None) -> None:
        cause = (error.verify_message or "").partition(", ")[0].rstrip(".").lower()
        has_unknown_root = "issuer" in cause or "self" in cause
        fix = "name its root in SSL_CERT_FILE" if has_unknown_root else "have it renewed"
        said = f"its TLS certificate is not trusted ({cause}); check {proxy_variable or 'the URL'}, or {fix}"
        super().__init__(f"the proxy in {proxy_variable}: {said}" if proxy_variable else said)


class ProxyFailed(RequestFailed):
    """It gave no tunnel. Its own words are never quoted, since they may hold its password."""

    def __init__(self, variable: str, cause: str, status: int = 0) -> None:
        super().__init__(f"the proxy in {variable}: {cause}")
        #: Asking again soon will not change it.
        self.is_refusal = 0 < status < 500 and status not in (408, 429)
        self.fix = f"check {variable} and that the proxy may reach this host, or name the host in no_proxy"
        if status == 407:
            self.fix = f"check the user and password in {variable}"


class _Proxy(NamedTuple):
    variable: str
    url: urllib3.util.Url


class Reply(NamedTuple):
    status: int
    body: bytes = b""
    #: False if the body was too long or too slow, and this is only its start.
    is_whole: bool = True
    #: Seconds that the server asked us to wait, if it did.
    retry_after: float | None = None
    location: str | None = None


class Bounds(NamedTuple):
    #: For the whole request, and of those for the reply's body.
    seconds: float
    body_seconds: float
    body_bytes: int


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def tls_context() -> ssl.SSLContext:
    import certifi

    context = ssl.create_default_context(cafile=certifi.where())
    context.load_default_certs()
    for variable in _ROOT_VARIABLES:
        if path := os.environ.get(variable):
            try:
                context.load_verify_locations(*((None, path) if os.path.isdir(path) else (path,)))
            except OSError:
                raise UsageError(f"{variable} names no file of certificates; mend it, or unset it") from None
    return context


def seconds_in(retry_after: str) -> float | None:
    """Retry-After is a number of seconds, or a date."""
    try:
        if retry_after.isascii() and retry_after.strip().isdigit():
            seconds = float(retry_after)
        else:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def target_of(url: str) -> str:
    """Its path and query, which urlunsplit would not leave as they are."""
    parts = urlsplit(url)
    mark = "?" if "?" in url.partition("#")[0] else ""
    return f"{parts.path or '/'}{mark}{parts.query}"


def _is_in_range(host: str, listed: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")) in ipaddress.ip_network(listed.strip(), strict=False)
    except ValueError:
        return False


def _proxy_for(url: urllib3.util.Url) -> _Proxy | None:
    from urllib.request import getproxies, proxy_bypass

    if url.scheme != "https" or is_loopback(url.host or ""):
        return None
    proxies = getproxies()
    kind = "https" if proxies.get("https") else "all"
    named = proxies.get(kind)
    if not named or proxy_bypass(url.netloc or ""):
        return None
    if any(_is_in_range(url.host or "", listed) for listed in proxies.get("no", "").split(",")):
        return None
    with suppress(ValueError):
        proxy = urllib3.util.parse_url(named if "://" in named else f"http://{named}")
        has_lost_its_login = "@" in named and proxy.auth is None
        if proxy.scheme in ("http", "https") and proxy.host and not has_lost_its_login:
            return _Proxy(f"{kind}_proxy", proxy)
    raise UsageError(
        f"{kind}_proxy must read http(s)://host:port, and in a password / is %2F, # is %23 and ? is %3F; "
        "mend it, or name the host in no_proxy"
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = next((one for one in error.args if isinstance(one, BaseException)), error.__cause__)


def _in_words(error: Exception, proxy_variable: str | None) -> RequestFailed:
    """With `proxy_variable`, it failed on the way to a tunnel."""
    words, status = "the connection failed", 0
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return BadCertificate(cause, proxy_variable)
        if isinstance(cause, TimeoutError):
            words = "it timed out"
        elif isinstance(cause, urllib3.exceptions.SSLError):
            words = "the TLS handshake failed, as on a port for http://"
        elif refusal := re.match(r"Tunnel connection failed: (\d+)", str(cause)):
            words, status = f"it answers HTTP {refusal[1]}", int(refusal[1])
    return ProxyFailed(proxy_variable, words, status) if proxy_variable else RequestFailed(words)


class _Connection(HTTPConnection):
    #: Once a proxy has given a tunnel. Within its TLS, urllib3's `sock` is no socket.
    to_proxy: socket.socket | None = None

    def putrequest(self, method: str, url: str, *more: Any, **options: Any) -> None:
        """urllib3 would respell a target. So it gets one that is wholly escaped, and this undoes that."""
        super().putrequest(method, unquote(url), *more, **options)


class _TlsConnection(_Connection, HTTPSConnection):
    def connect(self) -> None:
        self.to_proxy = None
        super().connect()

    def _tunnel(self) -> None:
        """urllib3's ProxyError misses a silent proxy, and is also raised when the server hangs up."""
        super()._tunnel()
        self.to_proxy = self.sock


class HttpClient:
    """For one server, and one request at a time. It connects when it is first asked."""

    def __init__(self, url: str, bounds: Bounds, may_use_proxy: bool = False) -> None:
        """Raises ValueError for a URL that cannot be read."""
        self._server = urllib3.util.parse_url(url)._replace(auth=None)
        self._bounds, self._may_use_proxy = bounds, may_use_proxy
        self._pool: urllib3.HTTPConnectionPool | None = None
        self._proxy: _Proxy | None = None
        self._connection: _Connection | None = None

    def _new_pool(self) -> urllib3.HTTPConnectionPool:
        context = tls_context() if self._server.scheme == "https" else None
        manager = urllib3.PoolManager(ssl_context=context)
        self._proxy = _proxy_for(self._server) if self._may_use_proxy else None
        if self._proxy:
            proxy = self._proxy.url
            # The header is encoded as Latin-1, so this sends the bytes that were given.
            login = urllib3.make_headers(proxy_basic_auth=proxy.auth and unquote(proxy.auth, "latin-1"))
            manager = urllib3.ProxyManager(
                proxy._replace(auth=None).url,
                proxy_headers=login,
                proxy_ssl_context=tls_context(),
                ssl_context=context,
            )
        pool = manager.connection_from_url(self._server.url)
        # Only its socket can end a request that is under way, so each connection is noted.
        pool.ConnectionCls = self._new_connection  # type: ignore[assignment]
        return pool

    def _new_connection(self, **settings: Any) -> _Connection:
        self._connection = (_TlsConnection if self._server.scheme == "https" else _Connection)(**settings)
        return self._connection

    def _proxy_at_fault(self) -> str | None:
        has_tunnel = self._connection is not None and self._connection.to_proxy is not None
        return self._proxy.variable if self._proxy and not has_tunnel else None

    def close(self) -> None:
        """It ends any request that is under way. A later one connects again."""
        for sock in (self._connection.sock, self._connection.to_proxy) if self._connection else ():
            if isinstance(sock, socket.socket):
                with suppress(OSError):
                    socket.socket.shutdown(sock, socket.SHUT_RDWR)
        if self._pool is not None:
            self._pool.close()
        self._pool = self._connection = None

    def _read(self, response: urllib3.BaseHTTPResponse, body: bytearray) -> bool:
        """Returns whether that was all of it."""
        while chunk := response.read1(64 * limits.KIB, decode_content=True):
            body += chunk
            if len(body) > self._bounds.body_bytes:
                return False
        return True

    def _body_of(self, response: urllib3.BaseHTTPResponse, seconds: float) -> tuple[bytes, bool]:
        body, is_whole = bytearray(), False
        try:
            with suppress(urllib3.exceptions.HTTPError, OSError):
                is_whole = waiting.call(partial(self._read, response, body), seconds)
        finally:
            if not is_whole:
                with suppress(ValueError, RuntimeError, OSError):
                    response.shutdown()
                self.close()
        return bytes(body), is_whole

    def request(self, target: str, headers: Mapping[str, str], body: bytes | None = None) -> Reply:
        """A GET of this path and query, or with a body a POST of JSON. Raises RequestFailed."""
        as_sent = quote(target, string.punctuation, errors="surrogatepass")  # A request line is ASCII.
        self._pool = self._pool or self._new_pool()
        own = {"User-Agent": "cip83", "Accept": "application/json, */*", "Accept-Encoding": "gzip"}
        if body is not None:
            own["Content-Type"] = "application/json"
        send = partial(
            self._pool.urlopen,
            "GET" if body is None else "POST",
            quote(as_sent),
            body,
            own | dict(headers),
            retries=False,
            redirect=False,
            preload_content=False,
            timeout=urllib3.Timeout(connect=_CONNECT_SECONDS, read=self._bounds.seconds),
        )
        deadline = time.monotonic() + self._bounds.seconds
        try:
            response = waiting.call(send, self._bounds.seconds)
        except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            failure = _in_words(error, self._proxy_at_fault())
            self.close()
            raise failure from None
        except BaseException:
            self.close()
            raise
        content, is_whole = self._body_of(
            response, min(deadline - time.monotonic(), self._bounds.body_seconds)
        )
        retry_after = seconds_in(response.headers.get("Retry-After", ""))
        return Reply(
            response.status, content, is_whole, retry_after, response.get_redirect_location() or None
        )
