"""Bare servers on loopback, and a proxy that tunnels only to one of them, whatever it is asked for."""

import select
import socket
import ssl
import threading
from contextlib import contextmanager, suppress


@contextmanager
def listening(serve):
    """Each connection goes to `serve`. It gives the port."""

    def answer(client):
        with client, suppress(OSError):
            serve(client)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=answer, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


def behind_tls(authority, name, serve):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)

    def secured(client):
        with context.wrap_socket(client, server_side=True) as wrapped:
            serve(wrapped)

    return secured


def stay_silent(client):
    while client.recv(65_536):
        pass


class Proxy:
    def __init__(self):
        self.far_port, self.heads = None, []
        #: What the next clients get in place of a tunnel: bytes, or a function that takes the client.
        self.refusals = iter(())

    def serve(self, client):
        self.heads.append(client.recv(65_536))
        refusal = next(self.refusals, None)
        if refusal is None:
            self._tunnel(client)
        elif callable(refusal):
            refusal(client)
        else:
            client.sendall(refusal)

    def _tunnel(self, client):
        with socket.create_connection(("127.0.0.1", self.far_port)) as far:
            client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            while True:
                for source in select.select([client, far], [], [])[0]:
                    if not (data := source.recv(65_536)):
                        return
                    (far if source is client else client).sendall(data)
