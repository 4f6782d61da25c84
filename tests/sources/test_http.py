"""The one policy for HTTP: certificates, proxies, deadlines and Retry-After."""

import socket
import ssl
import threading
import time
from contextlib import suppress
from email.utils import formatdate

import pytest
import trustme

import cip83
from cip83 import http_client
from cip83.http_client import Bounds, HttpClient, RequestFailed
from cip83.sources.providers import koios
from cip83.sources.providers.blockfrost import backend as blockfrost
from support.chain import SHOP
from support.provider_apis import Tx, refusal
from support.proxy import listening


@pytest.fixture
def secure(server, monkeypatch):
    """The provider's stand-in behind TLS. It hangs up on as many handshakes as `drops` says."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1", "provider.invalid").configure_cert(context)
    authority.cert_pem.write_to_path("root.pem")

    def serve(client):
        server.handshakes += 1
        if server.handshakes <= server.drops:
            client.recv(10)
            return
        with context.wrap_socket(client, server_side=True) as secured:
            server.finish_request(secured, None)

    server.chain, server.handshakes, server.drops = [Tx(1, 1, pays=5)], 0, 0
    for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.delenv(variable, raising=False)
    with listening(serve) as server.secure_port:
        yield f"https://127.0.0.1:{server.secure_port}/api"


def watched(server, url):
    options = {"addresses": SHOP, "start": "origin", "confirmations": 1, "until_tip": True}
    return len(list(cip83.watch(server.source(base_url=url), **options)))


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_either_variable_names_a_root_and_a_dropped_handshake_is_tried_again(
    server, secure, monkeypatch, variable
):
    monkeypatch.setenv(variable, "root.pem")
    server.drops = 2
    assert watched(server, secure) == 1 and server.handshakes == 3


def test_a_bad_certificate_is_final_and_a_missing_root_is_named(server, secure, monkeypatch):
    with pytest.raises(cip83.ProviderError, match=r"certificate is not trusted.*SSL_CERT_FILE"):
        watched(server, secure)
    assert server.handshakes == 1 and server.requests == []
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "missing.pem")
    with pytest.raises(cip83.UsageError, match="REQUESTS_CA_BUNDLE"):
        watched(server, secure)


def test_a_proxy_is_only_a_tunnel_to_another_machine(server, secure, monkeypatch):
    def relay(source, target):
        with suppress(OSError):
            while data := source.recv(65_536):
                seen.append(data)
                target.sendall(data)

    def tunnel(client):
        seen.append(client.recv(65_536))
        with socket.create_connection(("127.0.0.1", server.secure_port)) as far:
            client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            threading.Thread(target=relay, args=(far, client), daemon=True).start()
            relay(client, far)

    seen = []
    with listening(tunnel) as port:
        for variable in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(variable, raising=False)
        for variable in ("http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(variable, f"http://user:word@127.0.0.1:{port}")
        monkeypatch.setenv("SSL_CERT_FILE", "root.pem")
        assert watched(server, server.url) == watched(server, secure) == 1 and seen == []
        assert watched(server, "https://provider.invalid/api") == 1  # Only the proxy could look the name up.
    assert seen[0].startswith(b"CONNECT provider.invalid:443") and b"dXNlcjp3b3Jk" in seen[0]
    assert b"S3cret" not in b"".join(seen)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_heeded_on_a_503(server, as_date):
    server.faults = {
        1: (*refusal(503), ("Retry-After", formatdate(time.time() + 90, usegmt=True) if as_date else 90))
    }
    list(cip83.scan(server.source()))
    assert 80 < server.requests[1][0] <= 90


def test_a_long_retry_after_ends_a_scan_and_is_waited_out_by_a_watch(server, caplog):
    server.chain, outage = [Tx(1, 1, pays=5)], (*refusal(503), ("Retry-After", 3_600))
    server.faults = {1: outage, 2: outage}
    with pytest.raises(cip83.ProviderError, match="out of service for 3,600 s"):
        list(cip83.scan(server.source()))
    assert watched(server, server.url) == 1 and server.requests[2][0] == pytest.approx(3_600, abs=1)


@pytest.mark.parametrize("text", ["", "soon", "-1", "１２", "Mon, 99 Foo 2026"])
def test_a_retry_after_that_is_neither_form_is_passed_over(text):
    assert http_client.seconds_in(text) is None


@pytest.mark.parametrize("head", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n"])
def test_a_reply_that_trickles_is_ended_at_the_deadline_and_its_connection_too(head):
    def trickle(client):
        try:
            client.recv(65_536)
            client.sendall(head)
            while True:
                client.sendall(b"x")
                time.sleep(0.02)
        finally:
            ended.set()

    ended = threading.Event()
    with listening(trickle) as port:
        client = HttpClient(f"http://127.0.0.1:{port}", Bounds(0.5, 0.5, 10**6))
        if head.endswith(b"\n"):
            assert not client.request("/", {}).is_whole
        else:
            with pytest.raises(RequestFailed, match="timed out"):
                client.request("/", {})
        assert ended.wait(30)


def test_each_network_has_its_hosted_url():
    assert [koios.hosted_url(name) for name in ("mainnet", "preview")] == [
        "https://api.koios.rest/api/v1",
        "https://preview.koios.rest/api/v1",
    ]
    assert blockfrost.hosted_url("preprod") == "https://cardano-preprod.blockfrost.io/api/v0"


@pytest.mark.parametrize("server", ["koios"], indirect=True)
def test_a_body_is_sent_as_json(server):
    list(cip83.scan(server.source(addresses=SHOP)))
    posted = [headers for _, path, headers in server.requests if path.endswith("/address_txs")]
    assert posted and all(headers["Content-Type"] == "application/json" for headers in posted)
