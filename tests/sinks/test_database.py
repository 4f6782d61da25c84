"""The table, on real SQLite and PostgreSQL. Each is read back with its own driver."""

import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing
from pathlib import Path

import cbor2
import psycopg
import pytest
import requests

import cip83
from cip83.sinks import service
from support import COMMAND, cli, postgres, scan, write
from support.chain import SHOP, SHOP_BYTES, block, id_of, json_lines, memo, payment, row, transaction, tx_hash
from support.live import NodeServer
from support.receiver import free_port, until
from support.tables import Table

SECRET_MEMO = cip83.encrypt("Invoice 31", passphrase="pw")


def load(table, records, **options):
    return list(cip83.scan(records, sinks=[cip83.Database(table.target)], **options))


def test_a_row_has_what_stays_true_of_its_result(table):
    tx = payment(SECRET_MEMO, 5)
    (result,) = load(table, block([tx]), passphrases="pw", addresses=SHOP, network="preprod")
    (found,) = table.rows()
    expected = {
        key: value for key, value in result.to_row().items() if key not in ("confirmations", "rolled_back")
    }
    assert json.loads(found.pop("lines")) == ["Invoice 31"] and json.loads(found.pop("paid")) == result.paid
    assert found == {**expected, "sent": None} and (found["tx_hash"], found["lovelace"]) == (id_of(tx), 5)


def test_whatever_a_stranger_writes_goes_in_and_spoils_no_other_row(table):
    texts = ["a\0b", "'); DROP TABLE cip83_memos; --", '"\\u0000" %s ? \\N', "=1+1\r\n\t\U0001f600\uffff"]
    labels = [*map(memo, texts), {674: {"enc": "x\0", "msg": ["y\0"]}}, {674: {"msg": [1] * 1_000}}]
    txs = [payment(label, 5, number=number) for number, label in enumerate(labels)]
    most = {1: [[SHOP_BYTES, [2**64 - 1, {bytes(28): {b"\0": 2**64 - 1}}]]]}
    txs.append(transaction(memo("rich"), extra=most))
    bad_utf8 = cbor2.dumps(memo("zz")).replace(b"zz", b"\xff\xc0")
    results = load(table, block(txs, slot=2**64 - 1), addresses=SHOP)
    load(table, [(tx_hash(1), bad_utf8), (tx_hash(2), '{"674": {"msg": ["\\ud800"]}}')])
    rows = {found["tx_hash"]: found for found in table.rows()}
    assert len(rows) == len(txs) + 2
    for text, tx in zip(texts, txs, strict=False):
        assert json.loads(rows[id_of(tx)]["lines"]) == [text]
        assert rows[id_of(tx)]["text"] == text.replace("\0", "\ufffd")
    assert (rows[id_of(txs[4])]["mode"], rows[id_of(txs[4])]["msg"]) == ("x\ufffd", "y\ufffd")
    assert json.loads(rows[id_of(txs[-1])]["paid"]) == results[-1].paid
    assert json.loads(rows[id_of(txs[-1])]["assets"]) == {"00" * 28 + ".00": 2**64 - 1}
    assert "invalid-utf8" in rows[tx_hash(1)]["problems"]


def result(status, **fields):
    opened = status == "decrypted"
    lines, name = (["text"], "passphrase:1") if opened else (None, None)
    return cip83.Result(tx_hash(1), status, "basic", lines, [], opened_with=name, **fields)


OPENED, LOCKED, GONE = (
    result("decrypted", block=1),
    result("locked", block=2),
    result("locked", rolled_back=True),
)


@pytest.mark.parametrize("together", [True, False], ids=["one batch", "a batch each"])
@pytest.mark.parametrize(
    ("results", "blocks"),
    [
        ([LOCKED, OPENED], [1]),
        ([OPENED, LOCKED], [1]),
        ([OPENED, result("unsupported", block=2)], [1]),
        ([OPENED, result("decrypted", block=3)], [3]),
        ([result("locked", block=1), LOCKED], [2]),
        ([OPENED, GONE], []),
        ([OPENED, GONE, LOCKED], [2]),
        ([GONE], []),
    ],
)
def test_a_result_replaces_its_row_unless_that_would_close_it_again(table, results, blocks, together):
    with closing(cip83.Database(table.target)) as database:
        database.send(results[:1])
        for batch in [results] if together else zip(results[1:]):
            database.send(batch)
    assert [found["block"] for found in table.rows()] == blocks


def test_a_result_is_yielded_and_the_cursor_moves_only_once_it_is_committed(table):
    for number in range(3):
        write(f"pages/{number}.jsonl", json_lines([row(number, {"msg": ["x"]})]))

    def check_cursor():
        assert len(table.rows()) == 3

    sinks = [cip83.Database(table.target)]
    for found in cip83.scan(Path("pages"), sinks=sinks, cursor="cursor", before_save=check_cursor):
        assert found.tx_hash in [one["tx_hash"] for one in table.rows()]
    assert len(json.loads(Path("cursor").read_text())["sources"]) == 3


def test_the_command_prints_a_report_only_if_it_is_asked_for_one(table):
    write("blocks/1.cbor", block([transaction(memo("Invoice 31"))]))
    done = cli("scan", "blocks", "--database", table.target)
    assert done.out == "" and "1 memo" in done.err and table.rows()[0]["text"] == "Invoice 31"
    assert scan("blocks", "--database", table.target).rows[0]["lines"] == ["Invoice 31"]


def test_the_table_is_made_even_if_there_is_no_memo_and_may_gain_a_column(table):
    assert load(table, block([])) == [] and table.rows() == []
    table.execute("ALTER TABLE cip83_memos ADD COLUMN note text")
    load(table, block([transaction(memo("x"))]))
    assert table.rows()[0]["note"] is None


def test_a_result_without_an_id_is_an_error_and_the_others_are_kept(table):
    with pytest.raises(cip83.InputError, match="record 2: this memo has no transaction id"):
        load(table, [(tx_hash(1), memo("a")), memo("b"), (tx_hash(3).upper(), memo("c"))])
    assert {found["tx_hash"] for found in table.rows()} == {tx_hash(1), tx_hash(3)}
    with pytest.raises(cip83.InputError, match=r"nowhere\.json: cannot read it"):
        load(table, Path("nowhere.json"))


def test_what_is_not_on_the_chain_gets_no_row(table):
    warnings = []
    waiting = {"jsonrpc": "2.0", "method": "nextTransaction", "result": {"transaction": {"id": tx_hash(1)}}}
    waiting["result"]["transaction"]["metadata"] = {"labels": {"674": {"json": {"msg": ["x"]}}}}
    assert len(load(table, waiting, on_warning=lambda *said: warnings.append(said))) == 1
    assert table.rows() == [] and "get no row" in warnings[0][1]


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("CREATE TABLE cip83_memos (tx_hash text PRIMARY KEY)", "that cip83 did not make"),
        ("CREATE VIEW cip83_memos AS SELECT 1 AS tx_hash", "that cip83 did not make"),
        ("CREATE TABLE cip83_memos (a text, CONSTRAINT cip83_version_1 CHECK (a > ''))", "has lost a column"),
        ("CREATE TABLE cip83_memos (a text, CONSTRAINT cip83_version_3 CHECK (a > ''))", "a later cip83"),
    ],
)
def test_a_table_that_is_not_ours_is_left_alone(table, statement, said):
    table.execute(statement)
    with pytest.raises(cip83.InputError, match=said):
        load(table, block([]))


def test_a_result_never_erases_what_it_does_not_know(table):
    tx = payment(SECRET_MEMO, 5, own=True)
    load(table, block([tx]), addresses=SHOP, network="preprod")
    (full,) = table.rows()
    for records in (block([tx]), cbor2.dumps(tx), (id_of(tx), SECRET_MEMO)):
        load(table, records)
        assert table.rows() == [full] and full["time"] and full["lovelace"] == 5 and full["own"]
    load(table, (id_of(tx), SECRET_MEMO), passphrases="pw")
    load(table, block([tx], slot=2_000, height=11))
    (moved,) = table.rows()
    assert (moved["block"], moved["time"], moved["lovelace"], moved["text"]) == (11, None, 5, "Invoice 31")


def test_a_retraction_leaves_a_row_that_is_in_another_block_by_now(table):
    with closing(cip83.Database(table.target)) as database:
        for block_hash, left in ((tx_hash(7), 1), (tx_hash(8), 0)):
            database.send([result("locked", block_hash=tx_hash(8))])
            database.send([result("locked", block_hash=block_hash, rolled_back=True)])
            assert table.count() == left


def test_a_watch_waits_for_a_lock_says_so_and_blocks_no_reader(table, ledger):
    load(table, [(tx_hash(1), memo("old"))])
    address = f"127.0.0.1:{free_port()}"
    flags = ["--database", table.target, "--health", address, "--confirmations", "1", "--cursor", "cursor"]

    def health():
        try:
            return requests.get(f"http://{address}/health", timeout=10)
        except requests.ConnectionError:
            return requests.Response()

    ledger.grow(empty=1)
    with NodeServer(ledger) as node:
        command = [COMMAND, "watch", *node.flags, "--from", "origin", *flags]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                until(lambda: health().status_code == 200)
                with table.locked():
                    ledger.grow(transaction(memo("new")))
                    until(lambda: health().status_code == 503)
                    assert health().json()["database_failing"] and len(table.rows()) == 1
                until(lambda: health().status_code == 200)
                assert len(table.rows()) == 2
            finally:
                process.terminate()
            said = process.stderr.read()
    assert "warning: the database: " in said and "lock" in said and process.returncode == 0


def test_a_scan_gives_up_on_a_lock_with_its_cursor_unmoved(table, monkeypatch):
    load(table, block([]))
    monkeypatch.setattr(service, "PATIENCE", 0.1)
    path = write("1.cbor", block([transaction(memo("x"))]))
    with table.locked(), pytest.raises(cip83.InputError, match=r"the database: .*lock.* run the scan again"):
        load(table, path, cursor="cursor")
    assert len(load(table, path, cursor="cursor")) == len(table.rows()) == 1


def test_a_long_read_does_not_hold_up_the_writer(table):
    load(table, [(tx_hash(1), memo("a"))])
    with closing(table.connect()) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM cip83_memos").fetchall()
        load(table, [(tx_hash(2), memo("b"))], on_warning=pytest.fail)
    assert len(table.rows()) == 2


def test_two_writers_can_both_make_the_table(table):
    def write_one(number):
        load(table, [(tx_hash(number), memo("x"))], on_warning=lambda *_: None)

    threads = [threading.Thread(target=write_one, args=(number,)) for number in range(6)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert len(table.rows()) == 6


# SQLite alone.


def test_a_file_that_is_no_database_is_named_and_kept():
    write("notes.txt", "my notes\n" * 200)
    write("blocks/1.cbor", block([transaction(memo("x"))]))
    for target, said in (
        ("notes.txt", "not a database"),
        ("no/memos.db", "folder does not exist"),
        ("blocks", "unable"),
    ):
        assert said in cli("scan", "blocks", "--database", target, status=2).err
    assert Path("notes.txt").read_text() == "my notes\n" * 200
    assert "a file each" in cli("scan", "blocks", "--database", "a", "-o", "./a", status=2).err


def test_a_scan_leaves_out_its_own_database():
    write("blocks/1.cbor", block([transaction(memo("x"))]))
    for _ in range(2):
        assert "1 memo:" in cli("scan", "blocks", "--database", "blocks/memos.db").err


def test_a_database_that_is_deleted_meanwhile_is_an_error():
    with closing(cip83.Database("memos.db")) as database:
        database.send([OPENED])
        Path("memos.db").unlink()
        with pytest.raises(cip83.InputError, match="deleted or moved"):
            database.send([LOCKED])


def test_the_file_is_an_ordinary_one_that_can_be_copied():
    load(Table("memos.db"), [(tx_hash(1), memo("a"))])
    shutil.copy("memos.db", "copy.db")
    with closing(sqlite3.connect("copy.db")) as connection:
        assert connection.execute("SELECT json_extract(lines, '$[0]') FROM cip83_memos").fetchall() == [
            ("a",)
        ]


# PostgreSQL alone.


@pytest.mark.parametrize(
    "target",
    [
        "mysql://u:hunter2@127.0.0.1/db",
        "postgresql+psycopg://u:hunter2@127.0.0.1/db",
        "host=127.0.0.1 password=hunter2",
        "postgresql:/u:hunter2@127.0.0.1/db",
        "u:hunter2@127.0.0.1",
        "sqlite:hunter2.db",
        "postgresql://u:x@hunter2@127.0.0.1/db",
        "postgresql://u:hunter2/x@127.0.0.1/db",
        "postgresql://u:hunter2%zz@127.0.0.1/db",
        "postgresql://u:hunter2@127.0.0.1:9/db",
        "",
    ],
)
def test_no_password_reaches_a_message_or_a_files_name(target):
    done = cli("scan", "--database", target, stdin=block([]), status=2)
    assert "hunter2" not in done.err and "database" in done.err and not list(Path().iterdir())


@pytest.mark.slow
def test_a_refusal_is_final_even_for_a_watch(postgresql, ledger):
    with psycopg.connect(postgresql, autocommit=True) as admin:
        admin.execute("CREATE ROLE visitor LOGIN PASSWORD 'hunter2'")
        admin.execute("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
        admin.execute(
            "DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO visitor"
        )
    with NodeServer(ledger) as node:
        for url, said in (
            (postgresql.replace(postgres.PASSWORD, "hunter2"), "authentication failed"),
            (postgresql.replace(f"sync:{postgres.PASSWORD}", "visitor:hunter2"), "permission denied"),
            (f"{postgresql}x", "does not exist"),
            (postgresql.removesuffix("postgres") + "latin", "use one in UTF8"),
        ):
            done = cli("watch", *node.flags, "--database", url, status=2)
            assert (
                said in done.err and "hunter2" not in done.err and "hunter2" not in repr(cip83.Database(url))
            )


@pytest.mark.slow
@pytest.mark.parametrize("table", ["postgresql"], indirect=True)
def test_a_watch_connects_again_and_its_cursor_holds_no_password(table, ledger):
    ledger.grow(transaction(memo("one")))
    sinks, warnings = [cip83.Database(table.target)], []
    with NodeServer(ledger) as server:
        node = cip83.Node(server.flags[1], network="preprod")
        options = {"start": "origin", "confirmations": 1, "on_warning": lambda *said: warnings.append(said)}
        with cip83.watch(node, sinks=sinks, cursor="cursor", **options) as results:
            next(results)
            table.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'cip83'"
            )
            ledger.grow(transaction(memo("two"), number=2))
            next(results)
    assert len(table.rows()) == 2 and [place for place, _ in warnings] == ["the database"]
    assert postgres.PASSWORD not in Path("cursor").read_text()
