"""Real proxies on loopback, with and without TLS. Only they could look the provider's name up."""

import base64
import socket
import threading
import time
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path

import pytest
import requests
import trustme
import urllib3

import cip83
from cip83 import http_client
from cip83.http_client import Bounds, HttpClient
from cip83.sources.providers import http
from support import cli
from support.chain import SHOP
from support.provider_apis import Tx
from support.proxy import Proxy, behind_tls, listening, stay_silent

HOST = "provider.invalid"
URL, PASSWORD = f"https://{HOST}/api", "hunter2"

koios_only = pytest.mark.parametrize("server", ["koios"], indirect=True)


@pytest.fixture(autouse=True)
def _no_other_proxy(monkeypatch):
    for name in ("https_proxy", "all_proxy", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(params=["http", "https"])
def proxy(request, server, monkeypatch):
    def start(serve):
        return servers.enter_context(listening(serve))

    def lead_to(serve, signer=None):
        found.far_port = start(behind_tls(signer or authority, HOST, serve))

    def name(port, scheme=request.param, variable="https_proxy", password=PASSWORD):
        monkeypatch.delenv("https_proxy", raising=False)
        monkeypatch.setenv(variable, f"{scheme}://shop:{password}@127.0.0.1:{port}")

    authority, found = trustme.CA(), Proxy()
    authority.cert_pem.write_to_path("root.pem")
    monkeypatch.setenv("SSL_CERT_FILE", "root.pem")
    server.chain = [Tx(1, 1, pays=5)]
    with ExitStack() as servers:
        found.start, found.lead_to, found.name, found.authority = start, lead_to, name, authority
        lead_to(lambda client: server.finish_request(client, None))
        is_tls = request.param == "https"
        found.port = start(behind_tls(authority, "127.0.0.1", found.serve) if is_tls else found.serve)
        name(found.port)
        yield found


def failure(server):
    with pytest.raises(cip83.ProviderError) as raised:
        list(cip83.scan(server.source(base_url=URL)))
    assert PASSWORD not in str(raised.value)
    return str(raised.value)


def blamed(server, variable="https_proxy"):
    said = failure(server)
    assert f"the proxy in {variable}" in said and "URL" not in said
    return said


def refusal(status):
    return f"HTTP/1.1 {status} Not for shop:{PASSWORD}\r\n\r\n".encode()


def test_a_scan_through_it_writes_its_report(server, proxy):
    cli("scan", *server.flags[:2], "--base-url", URL, "--address", SHOP, "--format", "csv", "-o", "report")
    assert server.chain[0].hash in Path("report").read_text()
    assert proxy.heads[0].startswith(b"CONNECT provider.invalid:443")
    assert not any("Proxy-Authorization" in headers for _, _, headers in server.requests)


@koios_only
@pytest.mark.parametrize(("status", "tries"), [(407, 1), (403, 1), (429, 6), (502, 6)])
def test_its_refusal_is_blamed_on_it(server, proxy, status, tries):
    proxy.refusals = repeat(refusal(status))
    said = blamed(server)
    assert f"HTTP {status}" in said and ("password" in said) == (status == 407)
    assert len(proxy.heads) == tries


@koios_only
@pytest.mark.parametrize("answer", [b"", b"SSH-2.0 hunter2\r\n", stay_silent])
def test_so_is_any_other_answer_and_none(server, proxy, monkeypatch, answer):
    monkeypatch.setattr(http, "TIMEOUT", 0.5)
    monkeypatch.setattr(http, "BACK_OFF", ())
    proxy.refusals = repeat(answer)
    blamed(server)


@koios_only
@pytest.mark.parametrize("variable", ["https_proxy", "all_proxy"])
def test_one_that_cannot_be_reached(server, proxy, variable):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        proxy.name(unheard.getsockname()[1], variable=variable)
        assert "6 times in a row" in blamed(server, variable)


@koios_only
@pytest.mark.parametrize("proxy", ["http"], indirect=True)
def test_its_own_tls_is_blamed_on_it(server, proxy):
    for signer, name in ((trustme.CA(), "127.0.0.1"), (proxy.authority, "another.invalid")):
        proxy.name(proxy.start(behind_tls(signer, name, proxy.serve)), "https")
        assert "certificate is not trusted" in blamed(server) and proxy.heads == []
    proxy.refusals = repeat(refusal(400))
    proxy.name(proxy.port, "https")
    assert "as on a port for http://" in blamed(server)


@koios_only
def test_what_fails_beyond_the_tunnel_is_not_blamed_on_it(server, proxy):
    server.faults = dict.fromkeys(range(1, 7), "hang up")
    said = failure(server)
    assert "base URL" in said and "proxy" not in said
    proxy.lead_to(stay_silent, trustme.CA())
    said = failure(server)
    assert "certificate is not trusted" in said and "proxy" not in said


@koios_only
def test_a_watch_that_has_worked_waits_out_a_refusal(server, proxy):
    warnings = []
    options = {"start": "origin", "confirmations": 1, "on_warning": lambda _, said: warnings.append(said)}
    with cip83.watch(server.source(base_url=URL), addresses=SHOP, **options) as results:
        batches = results.batches()
        while not results.tally.in_step:
            next(batches)
        server.faults[len(server.requests) + 1] = "hang up"
        proxy.refusals = iter([refusal(407)])
        while len(proxy.heads) < 3:
            next(batches)
    assert any("https_proxy" in said and "407" in said and "trying again" in said for said in warnings)


@koios_only
def test_any_password_is_sent_and_one_that_breaks_the_url_is_refused(server, proxy):
    proxy.name(proxy.port, password="пароль%2F%40")
    assert len(list(cip83.scan(server.source(base_url=URL)))) == 1
    assert base64.b64encode("shop:пароль/@".encode()) in proxy.heads[0]
    for password in (f"{PASSWORD}/x", f"1/{PASSWORD}", f"1#{PASSWORD}"):
        proxy.name(proxy.port, password=password)
        with pytest.raises(cip83.UsageError, match=r"https_proxy.*%2F") as raised:
            http_client._proxy_for(urllib3.util.parse_url(URL))
        assert PASSWORD not in str(raised.value)


@koios_only
@pytest.mark.parametrize("header", [b"Connection: close", b"Content-Length: 999999"])
def test_a_reply_that_trickles_through_it_loses_its_connection(server, proxy, header):
    def trickle(client):
        try:
            client.recv(65_536)
            client.sendall(b"HTTP/1.1 200 OK\r\n%s\r\n\r\n" % header)
            while True:
                client.sendall(b"x")
                time.sleep(0.02)
        finally:
            ended.set()

    ended = threading.Event()
    proxy.lead_to(trickle)
    assert not HttpClient(URL, Bounds(30, 0.2, 10**6), may_use_proxy=True).request("/", {}).is_whole
    assert ended.wait(10)


def goes_round(host):
    """Nothing is connected, and no name is looked up."""
    return http_client._proxy_for(urllib3.util.parse_url(f"https://{host}/api")) is None


@pytest.mark.parametrize("variable", ["no_proxy", "NO_PROXY"])
def test_no_proxy_is_read_as_requests_reads_it(monkeypatch, variable):
    hosts = [
        "10.1.2.3",
        "10.1.2.3:8443",
        "11.1.2.3",
        "192.168.1.7",
        "[fd00::1]",
        "[fd00::1]:8443",
        "[fd00::2]",
    ]
    hosts += ["koios.invalid", "api.koios.invalid:8443", "notkoios.invalid"]
    lists = ["", "*", "10.0.0.0/8", "10.9.9.9/8", "10.1.2.3", "10.1.2.3/32", "10.0.0.0/33", "10.0.0.0/x"]
    lists += ["fd00::1", "a.invalid, 192.168.1.0/24 ,,fd00::2", ".koios.invalid", "koios.invalid:8443"]
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:9")
    for listed in lists:
        monkeypatch.setenv(variable, listed)
        theirs = [host for host in hosts if requests.utils.should_bypass_proxies(f"https://{host}/", None)]
        assert [*filter(goes_round, hosts)] == theirs, listed


@pytest.mark.parametrize("listed", ["fd00::/8", "FD00:0::1", "[fd00::1]"])
def test_no_proxy_also_takes_other_spellings_of_ipv6_and_its_ranges(monkeypatch, listed):
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:9")
    monkeypatch.setenv("no_proxy", listed)
    assert [*filter(goes_round, ["[fd00::1]", "[fe00::1]", "10.1.2.3"])] == ["[fd00::1]"]
