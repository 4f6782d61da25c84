"""Which failures are waited out, as the real pgbouncer and PostgreSQL word them."""

import time
from contextlib import ExitStack

import psycopg
import pytest

from cip83.postgres import may_pass
from support import cli, pgbouncer
from support.chain import memo, transaction
from support.live import NodeServer
from support.postgres import PASSWORD
from support.tables import Table

pytestmark = pytest.mark.slow


@pytest.fixture
def pooled(postgresql):
    with pgbouncer.running(postgresql) as url:
        yield url


def watch(node, url, status=0):
    flags = ("--from", "origin", "--confirmations", 1, "--until-tip", "--cursor", "cursor")
    return cli("watch", *node.flags, *flags, "--database", url, status=status, timeout=20)


def test_a_watch_keeps_its_table_through_a_pool_of_transactions(pooled, postgresql, ledger):
    """Another client stays connected, and the pool has one connection to the server for both."""
    with NodeServer(ledger) as node, psycopg.connect(pooled, autocommit=True) as other:
        for total in (8, 16):
            other.execute("SELECT 1")
            for number in range(total - 8, total):
                ledger.grow(transaction(memo("paid"), number=number))
            assert "warning" not in watch(node, pooled).err
            assert Table(postgresql).count() == total
        assert other.execute("SHOW lock_timeout").fetchone() == ("0",)
        assert other.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (0,)
        assert other.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'").fetchone() == (0,)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ("dbname=other", "no such database"),
        ("options=-cwork_mem%3D8MB", "unsupported startup parameter"),
        ("user=stranger", "authentication failed"),
        ("password=mistaken", "authentication failed"),
        ("dbname=asking&user=stranger", "no such user"),
        ("sslmode=require", "does not support SSL"),
    ],
)
def test_a_final_refusal_ends_a_watch(pooled, ledger, parameters, words):
    ledger.grow(empty=1)
    with NodeServer(ledger) as node:
        said = watch(node, f"{pooled}?{parameters}", status=2).err
    assert "error: the database refuses: " in said and words in said
    assert "trying again" not in said and PASSWORD not in said


def test_too_many_clients_may_pass(pooled):
    with ExitStack() as clients, pytest.raises(psycopg.Error, match="no more connections") as refusal:
        for _ in range(pgbouncer.MOST_CLIENTS + 1):
            clients.enter_context(psycopg.connect(pooled))
    assert may_pass(refusal.value)


def test_a_server_that_is_down_behind_it_may_pass(pooled):
    with pytest.raises(psycopg.Error, match=r"query_wait_timeout|login") as refusal:
        psycopg.connect(pooled, dbname="down")
    assert may_pass(refusal.value)


def test_a_pool_that_stays_busy_may_pass(pooled):
    with psycopg.connect(pooled) as busy, psycopg.connect(pooled) as waiting:
        busy.execute("SELECT 1")
        with pytest.raises(psycopg.Error, match="query_wait_timeout") as refusal:
            waiting.execute("SELECT 1")
    assert may_pass(refusal.value)


def test_a_transaction_that_idled_too_long_may_pass(postgresql):
    with psycopg.connect(postgresql) as connection:
        connection.execute("SET idle_in_transaction_session_timeout = 1")
        time.sleep(0.5)
        with pytest.raises(psycopg.Error) as failure:
            connection.execute("SELECT 1")
    assert may_pass(failure.value)


@pytest.mark.parametrize(("state", "passes"), [("25P03", True), ("25P04", True), ("25P02", False)])
def test_only_the_time_outs_of_a_transaction_may_pass(state, passes):
    """25P04 needs PostgreSQL 17."""
    assert may_pass(psycopg.errors.lookup(state)()) is passes
