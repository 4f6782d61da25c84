"""A request's path and query, as they are on the wire. http.server would tidy them."""

from contextlib import closing

import pytest

import cip83
from cip83.sources.providers.http import Client, Policy
from support.chain import memo, tx_hash
from support.proxy import listening
from support.receiver import SECRET

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n[]"
EXACT = [
    "//hook",
    "///a//b/?c=//d",
    "/a/../b/.",
    "/hook?",
    "/a%2fb?sig=%3d%3D",
    "/?a[]=1|2&b=5%&c=%20",
    "/a;b",
]
MENDED = {"": "/", "?a=1": "/?a=1", "/a#b?c": "/a", "/é x?ü=%2f": "/%C3%A9%20x?%C3%BC=%2f"}

each_target = pytest.mark.parametrize(("given", "sent"), [*zip(EXACT, EXACT, strict=True), *MENDED.items()])


@pytest.fixture
def wire():
    """A server's URL, the targets that it was asked for, and the replies that go before its 200."""

    def serve(client):
        with client.makefile("rb") as stream:
            while line := stream.readline():
                targets.append(line.split()[1].decode())
                headers = dict(one.split(b": ", 1) for one in iter(stream.readline, b"\r\n"))
                stream.read(int(headers.get(b"Content-Length", 0)))
                client.sendall(replies.pop() if replies else OK)

    targets, replies = [], []
    with listening(serve) as port:
        yield f"http://127.0.0.1:{port}", targets, replies


def ask(url, path):
    with closing(Client(Policy("It", "TOKEN", 100, 100, 1), url, None, {})) as client:
        client.call(path)


@each_target
def test_of_a_webhook(wire, given, sent):
    url, targets, _ = wire
    list(cip83.scan([(tx_hash(1), memo("a"))], sinks=cip83.Webhook(url + given, secret=SECRET)))
    assert targets == [sent]


@each_target
def test_of_a_provider_and_of_its_redirect(wire, given, sent):
    url, targets, replies = wire
    replies.append(f"HTTP/1.1 307 Go\r\nLocation: {url}//b?c=%2f\r\nContent-Length: 0\r\n\r\n".encode())
    ask(url, given)
    assert targets == [sent, "//b?c=%2f"]
