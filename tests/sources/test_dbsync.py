"""A real PostgreSQL on loopback, with the columns of db-sync's tables that we read."""

import os
import shutil
import socket
import tempfile
from pathlib import Path

import cbor2
import psycopg
import pytest

import cip83
from support import missing, scan, succeed, tool
from support.chain import ADDRESS, memo, tx_hash

SCHEMA = """
DROP SCHEMA public CASCADE; CREATE SCHEMA public;
CREATE DOMAIN word64type AS numeric(20, 0); CREATE DOMAIN word63type AS bigint;
CREATE DOMAIN word31type AS integer; CREATE DOMAIN hash32type AS bytea CHECK (octet_length(VALUE) = 32);
CREATE TABLE block (
    id bigint PRIMARY KEY, hash hash32type, slot_no word63type, block_no word31type, time timestamp
);
CREATE TABLE tx (id bigint PRIMARY KEY, hash hash32type, block_id bigint, valid_contract boolean);
CREATE TABLE tx_out (id bigserial, tx_id bigint, address varchar);
CREATE TABLE tx_metadata (id bigserial, key word64type, json jsonb, bytes bytea, tx_id bigint);
"""
PASSWORD = "s3cret-password"


@pytest.fixture(scope="module")
def url():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    programs = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *on_path] or missing("PostgreSQL")
    initdb, pg_ctl = programs[0], programs[0].with_name("pg_ctl")
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        options = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        succeed(
            initdb,
            "-D",
            "db",
            "-U",
            "sync",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "-N",
            **options,
        )
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        succeed(pg_ctl, "-D", "db", "-l", "log", "-o", settings, "-w", "start", **options)
        yield f"postgresql://sync:{PASSWORD}@127.0.0.1:{port}/postgres"
        succeed(pg_ctl, "-D", "db", "-m", "immediate", "stop", **options)


@pytest.fixture
def db(url, monkeypatch):
    monkeypatch.setenv("CIP83_DBSYNC_URL", url)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(SCHEMA)
        yield connection


def add(db, number, metadata, *, height=None, valid=True, address="other", as_json=None):
    digest = bytes.fromhex(tx_hash(number))
    values = (number, digest, 20 * number, height or number)
    db.execute("INSERT INTO block VALUES (%s, %s, %s, %s, '2024-01-01 00:00:00')", values)
    db.execute("INSERT INTO tx VALUES (%s, %s, %s, %s)", (number, digest, number, valid))
    db.execute("INSERT INTO tx_out (tx_id, address) VALUES (%s, %s), (%s, %s)", (number, address) * 2)
    for label, value in metadata.items():
        values = (label, as_json, cbor2.dumps({label: value}), number)
        db.execute("INSERT INTO tx_metadata (key, json, bytes, tx_id) VALUES (%s, %s, %s, %s)", values)


def test_by_label_address_and_hash(db):
    add(db, 1, memo("a\0b"))
    add(db, 2, {721: 1, **cip83.encrypt("Invoice 2", passphrase="pw")}, address=ADDRESS)
    add(db, 3, memo("failed"), valid=False)
    add(db, 4, {2**64 - 1: 1})
    rows = scan("--provider", "db-sync", "--by-label", "--pass", "pass:pw").rows
    assert [row["lines"] for row in rows] == [["a\0b"], ["Invoice 2"], ["failed"]]
    assert (rows[1]["slot"], rows[1]["block"], rows[1]["time"], rows[2]["scripts_failed"]) == (
        40,
        2,
        1704067200,
        True,
    )
    assert [row["tx_hash"] for row in scan("--provider", "db-sync", "--address", ADDRESS).rows] == [
        tx_hash(2)
    ]
    done = scan("--provider", "db-sync", *(f"--tx={tx_hash(n)}" for n in (3, 4, 9, 1)), status=2)
    assert [row["tx_hash"] for row in done.rows] == [tx_hash(3), tx_hash(1)] and done.err.count(
        "knows no"
    ) == 1


def test_it_streams_from_a_read_only_transaction(db):
    for number in range(1, 1_101):
        add(db, number, memo("x"))
    db.execute("""
        ALTER TABLE tx_metadata RENAME TO stored;
        CREATE VIEW tx_metadata AS SELECT * FROM stored WHERE current_setting('transaction_read_only') = 'on'
    """)
    batches = cip83.DbSync().batches(Cursor(None))
    first = next(batches)
    (query,) = db.execute("SELECT query FROM pg_stat_activity WHERE application_name = 'cip83'").fetchone()
    assert query.startswith("FETCH") and [len(first), *map(len, batches)] == [1_000, 100]


def test_a_cursor_and_a_rollback(db):
    def texts():
        return [result.lines[0] for result in cip83.scan(cip83.DbSync(), cursor="cursor")]

    for number in (1, 5_000, 5_001):
        add(db, number, memo(str(number)))
    assert (texts(), texts()) == (["1", "5000", "5001"], [])
    db.execute("DELETE FROM tx WHERE id >= 5000")
    add(db, 6_000, memo("fork"), height=4_999)
    assert texts() == ["fork"] and PASSWORD not in Path("cursor").read_text()


def test_failures_never_show_the_password(db, url):
    db.execute("DROP TABLE tx_metadata")
    for given in (url, url.replace("password@", "passwordX@"), url.replace("://", " ")):
        done = scan("--provider", "db-sync", "--by-label", status=2, env={"CIP83_DBSYNC_URL": given})
        assert "CIP83_DBSYNC_URL" in done.err and PASSWORD not in done.err


JOINED = "SELECT tx.hash, key, json FROM tx_metadata JOIN tx ON tx.id = tx_id ORDER BY tx_id"


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", r"\copy tx_metadata TO STDOUT CSV HEADER"],
        ["-c", r"\copy tx_metadata TO STDOUT CSV"],
        ["-c", r"\copy tx_metadata TO STDOUT"],
        ["-c", "TABLE tx_metadata"],
        ["--csv", "-c", JOINED],
        ["-Atc", "SELECT row_to_json(m) FROM tx_metadata m"],
        ["-Atc", f"SELECT json_agg(m) FROM ({JOINED}) m"],
    ],
)
def test_what_psql_exports(db, url, arguments):
    add(db, 1, memo('say "é", twice'), as_json='{"msg": ["say \\"é\\", twice"]}')
    add(db, 2, {721: 1}, as_json="1")
    add(db, 3, memo("last"), as_json='{"msg": ["last"]}')
    exported = succeed(tool("psql"), url, "-X", *arguments, env={"PGCLIENTENCODING": "UTF8"}).stdout
    assert [row["lines"] for row in scan(stdin=exported).rows] == [['say "é", twice'], ["last"]]
