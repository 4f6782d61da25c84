"""A real PostgreSQL on loopback, with db-sync's tables in both address layouts."""

import json
import time
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path

import psycopg
import pytest

import cip83
from cip83 import waiting
from cip83.cardano import addresses
from cip83.sources.providers import dbsync_sql
from cip83.sources.providers.dbsync import DbSyncBackend
from support import cli, pgbouncer, postgres, scan, succeed, tool
from support.chain import ADDRESS, SHOP, SHOP_STAKE, memo, tx_hash
from support.postgres import PASSWORD, add

pytestmark = pytest.mark.slow

BYRON = "Ae2tdPwUPEZFRbyhz3cpfC2CumGzNkFBN2L42rcUc2yjQpEkxDbkPodpMAi"

both_layouts = pytest.mark.parametrize("db", ["inline", "split"], indirect=True)


@pytest.fixture
def url(postgresql):
    return postgresql


@pytest.fixture
def db(url, monkeypatch, request):
    monkeypatch.setenv("CIP83_DBSYNC_URL", url)
    with psycopg.connect(url, autocommit=True) as connection:
        postgres.create(connection, split=getattr(request, "param", None) == "split")
        yield connection


@both_layouts
def test_by_label_address_and_hash(db):
    add(db, 1, memo("a\0b"))
    add(db, 2, {721: 1, **cip83.encrypt("Invoice 2", passphrase="pw")}, address=ADDRESS)
    add(db, 3, memo("failed"), valid=False)
    add(db, 4, {2**64 - 1: 1})
    db.execute("UPDATE block SET time = '2024-01-01'")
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


def test_the_position_and_the_fee_are_its_own(db):
    add(db, 1, memo("paid"), address=SHOP)
    add(db, 2, {}, address=SHOP)
    add(db, 3, memo("failed"), address=SHOP, valid=False)
    db.execute("UPDATE tx SET block_index = 10 + id, fee = 170000 + id")
    results = cip83.scan(cip83.DbSync(), addresses=SHOP, all_payments=True)
    assert [(one.tx_index, one.fee) for one in results] == [(11, 170_001), (12, 170_002), (13, 170_003)]
    assert [(one.tx_index, one.fee) for one in cip83.scan(cip83.DbSync())] == [(11, None), (13, None)]


def test_it_streams_from_a_read_only_transaction(db):
    for number in range(1, 1_101):
        add(db, number, memo("x"))
    db.execute("""
        ALTER TABLE tx_metadata RENAME TO stored;
        CREATE VIEW tx_metadata AS SELECT * FROM stored WHERE current_setting('transaction_read_only') = 'on'
    """)
    results = cip83.scan(cip83.DbSync())
    next(results)
    (query,) = db.execute("SELECT query FROM pg_stat_activity WHERE application_name = 'cip83'").fetchone()
    assert query.startswith("FETCH") and len(list(results)) == 1_099


def test_a_cursor_and_a_rollback(db):
    def texts():
        return [result.lines[0] for result in cip83.scan(cip83.DbSync(), cursor="cursor")]

    for number in (1, 5_000, 5_001):
        add(db, number, memo(str(number)))
    assert (texts(), texts()) == (["1", "5000", "5001"], [])
    postgres.roll_back(db, 5_000)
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
        ["-c", JOINED],
        ["-Ac", JOINED],
        ["-Atc", "TABLE tx_metadata"],
        ["-AF", "\t", "-c", JOINED],
        ["-c", f"COPY ({JOINED}) TO STDOUT HEADER"],
        ["-c", "COPY (SELECT key, json FROM tx_metadata) TO STDOUT HEADER"],
        ["--csv", "-c", JOINED],
        ["-Atc", "SELECT row_to_json(m) FROM tx_metadata m"],
        ["-Atc", f"SELECT json_agg(m) FROM ({JOINED}) m"],
    ],
)
def test_what_psql_exports(db, url, arguments):
    lines = ['say "é", twice', "a | b |", 'C:\\new\\"x\\', "tab\tand\nend", "\\N", "世界 | 674 | \\x00"]
    add(db, 1, memo(*lines), as_json=json.dumps({"msg": lines}))
    add(db, 2, {721: 1}, as_json="1")
    add(db, 3, memo("last \\"), as_json=json.dumps({"msg": ["last \\"]}))
    exported = succeed(tool("psql"), url, "-X", *arguments, env={"PGCLIENTENCODING": "UTF8"}).stdout
    assert [row["lines"] for row in scan(stdin=exported).rows] == [lines, ["last \\"]]


@both_layouts
@pytest.mark.parametrize("consumed", [False, True])
def test_what_was_paid_and_whether_the_shop_signed(db, consumed):
    add(db, 1, memo("paid"), address=SHOP, asset=2**64 - 1)
    add(db, 2, memo("change"), address=SHOP, spends=(1, 0), consumed=consumed)
    add(db, 3, memo("spent"), spends=(1, 1), consumed=consumed)
    add(db, 4, memo("another's"), address=ADDRESS)
    rows = scan("--provider", "db-sync", "--address", SHOP).rows
    assert [(row["lines"], len(row["paid"]), row.get("own")) for row in rows] == [
        (["paid"], 2, None),
        (["change"], 2, True),
        (["spent"], 0, True),
    ]
    asset = {f"{'aa' * 28}.6869": 2**64 - 1}
    assert rows[0]["paid"] == [
        {"address": SHOP, "index": 0, "lovelace": 1_000_000, "assets": asset},
        {"address": SHOP, "index": 1, "lovelace": 1_000_001},
    ]
    wallet = scan("--provider", "db-sync", "--address", SHOP_STAKE).rows
    assert [(row["tx_hash"], row.get("paid")) for row in wallet] == [(tx_hash(n), None) for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("INSERT INTO extra_migrations (token) VALUES ('PruneTxOutFlagPreviouslySet')", "pruned"),
        ("INSERT INTO extra_migrations (token) VALUES ('BootstrapFinished')", "pruned"),
        ("DELETE FROM tx_metadata", "keeps no metadata"),
        ("DELETE FROM tx_out", "keeps no outputs"),
        ("UPDATE meta SET network_name = 'mainnet'", "not of mainnet"),
    ],
)
def test_a_database_that_cannot_give_a_whole_answer_says_so(db, change, said):
    add(db, 1, memo("paid"), address=SHOP)
    db.execute(change)
    assert said in scan("--provider", "db-sync", "--address", SHOP, status=2).err


def test_a_named_transaction_that_failed_its_scripts(db):
    add(db, 1, memo("other"))
    add(db, 2, {}, valid=False)
    assert "failed its scripts" in scan("--provider", "db-sync", "--tx", tx_hash(2), status=2).err


@both_layouts
def test_its_statements_use_the_stock_indexes(db):
    """The benchmark shows the same plans on a million transactions."""
    postgres.fill(db, 60_000)
    for name, (plan, _) in postgres.plans(db, 60_000).items():
        scanned = {"tx", "tx_metadata", "tx_in"} | ({"tx_out"} if "address_id" not in plan else set())
        assert not [table for table in scanned if f"Seq Scan on {table} " in plan], (name, plan)


def test_watching_it_through_a_fork_and_a_lost_connection(db, monkeypatch):
    def script():
        add(db, 2, memo("2"), address=SHOP)
        yield
        add(db, 3, {})
        yield
        db.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'cip83'")
        postgres.roll_back(db, 2)
        add(db, 12, memo("12"), height=2, address=SHOP)
        add(db, 13, {}, height=3)
        yield

    add(db, 1, memo("before the start"), address=SHOP)
    steps, warnings = script(), []
    monkeypatch.setattr(waiting, "sleep", lambda seconds: seconds and next(steps, None))
    with cip83.watch(
        cip83.DbSync(), addresses=SHOP, confirmations=2, on_warning=lambda *said: warnings.append(said)
    ) as results:
        found = [(r.lines, r.rolled_back, len(r.paid), r.confirmations) for r in islice(results, 3)]
    assert found == [(["2"], False, 2, 2), (["2"], True, 2, 2), (["12"], False, 2, 2)]
    assert "multi_asset" in warnings[0][1] and "trying again" in warnings[1][1]


def test_a_fork_between_two_statements_is_not_seen(db, monkeypatch):
    def fork_first(backend, *arguments):
        postgres.roll_back(db, 1)
        return transfers(backend, *arguments)

    add(db, 1, memo("a"), address=SHOP)
    transfers = DbSyncBackend._transfers
    monkeypatch.setattr(DbSyncBackend, "_transfers", fork_first)
    (result,) = cip83.scan(cip83.DbSync(addresses=SHOP))
    assert result.paid and db.execute("SELECT count(*) FROM tx").fetchone() == (0,)


def test_all_payments(db):
    add(db, 1, memo("a"), address=SHOP)
    add(db, 2, {}, address=SHOP)
    add(db, 3, {}, address=ADDRESS)
    options = {"addresses": SHOP, "all_payments": True}
    watched = cip83.watch(cip83.DbSync(), start="origin", confirmations=1, until_tip=True, **options)
    for results in (cip83.scan(cip83.DbSync(), **options), watched):
        assert [(r.status, r.block, bool(r.paid)) for r in results] == [
            ("plain", 1, True),
            ("no-memo", 2, True),
        ]


def test_a_chain_that_is_too_young_for_a_memo_is_watched_and_a_grown_one_without_is_refused(db, caplog):
    assert list(cip83.watch(cip83.DbSync(), until_tip=True)) == [] and "no block yet" in caplog.text
    add(db, 1, {721: 1})
    assert list(cip83.watch(cip83.DbSync(), until_tip=True)) == [] and "no memo yet" in caplog.text
    assert "metadata.keys" in next(cip83.scan(cip83.DbSync())).problems[0].message
    add(db, 2, {721: 1}, height=100_000)
    with pytest.raises(cip83.ProviderError, match=r"add 674 to metadata\.keys"):
        next(cip83.watch(cip83.DbSync()))


def test_its_network_is_told_by_its_start_before_its_name(db):
    add(db, 1, memo("a"))
    arguments = ("--provider", "db-sync", "--by-label", "--network")
    assert "on preprod, and not on preview" in scan(*arguments, "preview", status=2).err
    assert "not on preview" in cli("watch", "--provider", "db-sync", "--network", "preview", status=2).err
    db.execute("UPDATE meta SET network_name = 'testnet'")
    assert 'on "testnet", and not on preview' in scan(*arguments, "preview", status=2).err
    db.execute("ALTER TABLE meta ADD start_time timestamp DEFAULT '2022-10-25'")
    assert len(scan(*arguments, "preview").rows) == 1


def test_scan_and_watch_tell_of_the_fork_to_dijkstra(db, caplog):
    add(db, 2, memo("a"))
    db.execute("CREATE TABLE epoch_param AS SELECT 12 AS protocol_major")
    list(cip83.scan(cip83.DbSync()))
    list(cip83.watch(cip83.DbSync(), until_tip=True))
    assert caplog.text.count("memos may be missing") == 2


@both_layouts
def test_what_an_own_transaction_sent(db):
    add(db, 1, {}, address=SHOP)
    add(db, 2, memo("Salary"), address=ADDRESS, spends=(1, 0))
    (result,) = cip83.scan(cip83.DbSync(addresses=SHOP))
    assert [(one["address"], one["lovelace"]) for one in result.sent] == [
        (ADDRESS, 10**6),
        (ADDRESS, 10**6 + 1),
    ]


def test_a_period(db):
    for number in range(1, 7):
        add(db, number, memo(str(number)))
    db.execute("UPDATE block SET time = make_date(2026, id::int, 28)")
    assert [result.lines for result in cip83.scan(cip83.DbSync(), since="2026-03", until="2026-04")] == [
        ["3"],
        ["4"],
    ]


@pytest.fixture
def impatient(db, url):
    """A source whose server ends idle transactions, and a sink that is slower than that, once."""

    class Slow:
        has_waited = was_in_a_transaction = False

        def send(self, results):
            if not self.has_waited:
                self.has_waited = True
                self.was_in_a_transaction = db.execute(IN_A_TRANSACTION).fetchone()[0]
                time.sleep(1)

        def close(self):
            pass

    postgres.fill(db, 12_000)
    return cip83.DbSync(url=f"{url}?options=-cidle_in_transaction_session_timeout%3D500"), Slow()


IN_A_TRANSACTION = """
    SELECT EXISTS (
        SELECT FROM pg_stat_activity WHERE application_name = 'cip83' AND state = 'idle in transaction')"""
TO_THE_TIP = {"start": "origin", "confirmations": 1, "until_tip": True}


@pytest.mark.parametrize("read", [cip83.scan, partial(cip83.watch, **TO_THE_TIP)], ids=["scan", "watch"])
def test_a_slow_sink_does_not_meet_the_time_out_for_idle_transactions(impatient, caplog, read):
    source, sink = impatient
    assert len(list(read(source, sinks=[sink]))) == 2_400
    assert sink.was_in_a_transaction and "db-sync failed" not in caplog.text


def test_if_that_time_out_strikes_a_watch_goes_on(impatient, caplog, monkeypatch):
    source, sink = impatient
    monkeypatch.setattr(dbsync_sql, "BEGIN", "SELECT 1")
    assert len({result.tx_hash for result in cip83.watch(source, sinks=[sink], **TO_THE_TIP)}) == 2_400
    assert "db-sync failed" in caplog.text and "trying again" in caplog.text


def test_if_it_strikes_a_scan_can_be_resumed(impatient, monkeypatch):
    source, sink = impatient
    monkeypatch.setattr(dbsync_sql, "BEGIN", "SELECT 1")
    found = set()
    with pytest.raises(cip83.ProviderError, match="resume with"):
        found.update(result.tx_hash for result in cip83.scan(source, sinks=[sink], cursor="cursor"))
    found.update(result.tx_hash for result in cip83.scan(source, cursor="cursor"))
    assert len(found) == 2_400


def test_time_outs_are_lifted_in_each_snapshot_and_not_for_a_poolers_next_client(db, url):
    show = "SELECT current_setting('idle_in_transaction_session_timeout') AS setting"
    db.execute("ALTER ROLE sync SET idle_in_transaction_session_timeout = '1h'")
    try:
        with pgbouncer.running(url) as pooled, closing(DbSyncBackend(pooled, None)) as backend:
            for _ in range(2):
                assert backend._rows(show) == [{"setting": "0"}]
                backend.end_snapshot()
                with psycopg.connect(pooled) as other:
                    assert other.execute(show).fetchone() == ("1h",)
    finally:
        db.execute("ALTER ROLE sync RESET ALL")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_scan_is_closed_quietly_after_it_lost_its_connection(db):
    postgres.fill(db, 12_000)
    with cip83.scan(cip83.DbSync()) as results:
        next(results)
        db.execute(
            "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE application_name = 'cip83'"
        )


@both_layouts
@pytest.mark.parametrize("spends", ["tx_in", "consumed", "both"])
def test_a_round_reads_only_its_own_outputs_and_finds_the_spend_of_an_old_one(db, spends):
    count, first = 20_000, 19_981
    postgres.fill(db, count)
    postgres.give_away(db, BYRON, (7, 19_990))
    db.execute("UPDATE tx_in SET tx_out_id = 7 WHERE tx_in_id = 19995")
    db.execute("DELETE FROM tx_in WHERE tx_in_id = 8; UPDATE tx_out SET stake_address_id = 2 + tx_id % 500")
    db.execute("UPDATE tx_out SET stake_address_id = 1 WHERE tx_id IN (7, 19990) OR tx_id BETWEEN 99 AND 999")
    if spends != "tx_in":
        postgres.mark_consumed(db, keeps_inputs=spends == "both")
    db.execute("VACUUM ANALYZE")
    layout = dbsync_sql.Layout({name for (name,) in db.execute(dbsync_sql.COLUMNS)})
    wanted = {BYRON: [19_990, 19_991, 19_995], SHOP_STAKE: [19_990, 19_991, 19_995], SHOP: [count]}
    for text, ids in wanted.items():
        address = addresses.parse(text)
        given = {**dbsync_sql.parameters_of([address]), "first": first, "after": 2**62, "ids": ids}
        listing = layout.by_address(address, all_payments=True)
        assert [row[1] for row in db.execute(listing, given)] == ids
        statements = [f"DECLARE listing CURSOR FOR {one}" for one in (listing, layout.by_address(address))]
        if text == BYRON:
            statements.append(layout.signers(address))
            assert sorted(row[0] for row in db.execute(statements[-1], given)) == ids[1:]
        for statement in statements:
            read = postgres.rows_read(db, statement, given)
            assert read["tx_out"] <= 100 and read["tx_in"] <= 100 and read["tx"] <= 100, (text, read)


@both_layouts
def test_a_spend_that_only_the_output_records_is_found_however_late_in_the_range(db):
    add(db, 1, {}, address=SHOP)
    db.execute("INSERT INTO tx_in VALUES (1, 1, 0, 0)")
    add(db, 2, memo("input"), spends=(1, 0))
    add(db, 500_000, memo("consumed"), height=3, spends=(1, 1), consumed=True)
    add(db, 500_001, memo("another's"), height=4, spends=(2, 0))
    assert [one.lines for one in cip83.scan(cip83.DbSync(), addresses=SHOP_STAKE)] == [
        ["input"],
        ["consumed"],
    ]
