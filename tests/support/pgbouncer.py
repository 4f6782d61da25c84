"""A pgbouncer of our own on loopback, which pools transactions for a PostgreSQL of our own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from support import tool
from support.postgres import PASSWORD
from support.receiver import free_port, until

MOST_CLIENTS = 4
#: `asking` looks its users up in the server, and nothing listens behind `down`.
SETTINGS = """
[databases]
postgres = host=127.0.0.1 port={server}
asking = host=127.0.0.1 port={server} dbname=postgres auth_user=sync
down = host=127.0.0.1 port={nowhere}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = 1
max_client_conn = {most_clients}
query_wait_timeout = 2
"""


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(server_url):
    """Yields the URL of the same database through it."""
    program, port = tool("pgbouncer"), free_port()
    with tempfile.TemporaryDirectory() as folder, socket.socket() as nowhere:
        nowhere.bind(("127.0.0.1", 0))
        ports = {"port": port, "server": urlsplit(server_url).port, "nowhere": nowhere.getsockname()[1]}
        Path(folder, "settings").write_text(SETTINGS.format(**ports, most_clients=MOST_CLIENTS))
        Path(folder, "users").write_text(f'"sync" "{PASSWORD}"\n')
        options = {"cwd": folder}
        if os.geteuid() == 0:  # pgbouncer refuses to run as root.
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        with subprocess.Popen([program, "settings"], **options) as process:
            try:
                until(lambda: process.poll() is not None or _listens(port))
                assert process.poll() is None, "pgbouncer did not start"
                yield f"postgresql://sync:{PASSWORD}@127.0.0.1:{port}/postgres"
            finally:
                process.kill()
