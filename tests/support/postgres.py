"""A PostgreSQL of our own, with the columns of db-sync that are read and its stock indexes on them."""

import os
import re
import shutil
import socket
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import cbor2

from cip83.cardano import addresses
from cip83.sources.providers import dbsync_sql
from support import missing, succeed
from support.chain import ADDRESS, ADDRESS_BYTES, SHOP, SHOP_BYTES, tx_hash

PASSWORD = "s3cret-password"
SCHEMA = """
DROP SCHEMA public CASCADE; CREATE SCHEMA public;
CREATE DOMAIN word64type AS numeric(20, 0); CREATE DOMAIN word63type AS bigint;
CREATE DOMAIN word31type AS integer; CREATE DOMAIN hash32type AS bytea CHECK (octet_length(VALUE) = 32);
CREATE TABLE meta (network_name varchar); INSERT INTO meta VALUES ('preprod');
CREATE TABLE extra_migrations (id bigserial, token varchar);
CREATE TABLE block (id bigint PRIMARY KEY, hash hash32type UNIQUE, slot_no word63type, block_no word31type,
    time timestamp);
CREATE TABLE tx (id bigint PRIMARY KEY, hash hash32type UNIQUE, block_id bigint, valid_contract boolean,
    block_index word31type DEFAULT 0, fee numeric(20, 0) DEFAULT 200000);
CREATE TABLE tx_metadata (id bigserial, key word64type, json jsonb, bytes bytea, tx_id bigint);
CREATE TABLE stake_address (id bigint PRIMARY KEY, hash_raw bytea UNIQUE);
CREATE TABLE tx_in (id bigserial, tx_in_id bigint, tx_out_id bigint, tx_out_index smallint);
CREATE TABLE collateral_tx_in (LIKE tx_in);
CREATE TABLE extra_key_witness (id bigserial, hash bytea, tx_id bigint);
CREATE TABLE multi_asset (id bigint PRIMARY KEY, policy bytea, name bytea);
CREATE TABLE ma_tx_out (id bigserial, quantity word64type, tx_out_id bigint, ident bigint);
CREATE TABLE tx_out (id bigserial PRIMARY KEY, tx_id bigint, index smallint, value numeric(20, 0),
    stake_address_id bigint, consumed_by_tx_id bigint, UNIQUE (tx_id, index));
CREATE INDEX ON block (block_no); CREATE INDEX ON tx (block_id); CREATE INDEX ON tx_metadata (tx_id);
CREATE INDEX ON tx_in (tx_in_id); CREATE INDEX ON tx_in (tx_out_id); CREATE INDEX ON ma_tx_out (tx_out_id);
CREATE INDEX ON extra_key_witness (tx_id);
INSERT INTO multi_asset VALUES (1, decode(repeat('aa', 28), 'hex'), 'hi');
INSERT INTO stake_address VALUES (1, decode('e0' || repeat('09', 28), 'hex'));
"""
INLINE = """
ALTER TABLE tx_out ADD address varchar, ADD payment_cred bytea;
CREATE INDEX ON tx_out (payment_cred); CREATE INDEX ON tx_out (stake_address_id)
"""
SPLIT = """
ALTER TABLE tx_out ADD address_id bigint;
CREATE TABLE address (id bigint PRIMARY KEY, address varchar, raw bytea, payment_cred bytea);
CREATE INDEX ON address (payment_cred); CREATE INDEX ON address USING HASH (raw)
"""
KNOWN = {SHOP: SHOP_BYTES, ADDRESS: ADDRESS_BYTES, "other": bytes(29)}


@contextmanager
def running():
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
        flags = ("-Ddb", "-Usync", "--pwfile=password", "-Ascram-sha-256", "-EUTF8", "-N")
        succeed(initdb, *flags, **options)
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        succeed(pg_ctl, "-D", "db", "-l", "log", "-o", settings, "-w", "start", **options)
        try:
            yield f"postgresql://sync:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            succeed(pg_ctl, "-D", "db", "-m", "immediate", "stop", **options)


def create(db, split):
    db.execute(SCHEMA + (SPLIT if split else INLINE))
    for number, (text, raw) in enumerate(KNOWN.items()) if split else ():
        db.execute("INSERT INTO address VALUES (%s, %s, %s, %s)", (number, text, raw, raw[1:29]))


def is_split(db):
    return db.execute("SELECT to_regclass('address')").fetchone()[0] is not None


def add_block(db, number, digest, slot, height):
    db.execute("INSERT INTO block VALUES (%s, %s, %s, %s, now())", (number, digest, slot, height))


def add_transaction(db, number, digest, block_id, metadata, valid=True, as_json=None):
    (index,) = db.execute("SELECT count(*) FROM tx WHERE block_id = %s", (block_id,)).fetchone()
    db.execute("INSERT INTO tx VALUES (%s, %s, %s, %s, %s)", (number, digest, block_id, valid, index))
    for label, value in metadata.items():
        values = (label, as_json, cbor2.dumps({label: value}), number)
        db.execute("INSERT INTO tx_metadata (key, json, bytes, tx_id) VALUES (%s, %s, %s, %s)", values)


def add(db, number, metadata, *, height=None, valid=True, address="other", as_json=None, **more):
    """One block with one transaction, which has two outputs to `address`."""
    digest = bytes.fromhex(tx_hash(number))
    add_block(db, number, digest, 20 * number, height or number)
    add_transaction(db, number, digest, number, metadata, valid, as_json)
    where = [list(KNOWN).index(address)] if is_split(db) else [address, KNOWN[address][1:29]]
    for index in (0, 1):
        values = (
            2 * number + index,
            number,
            index,
            10**6 + index,
            1 if address == SHOP else None,
            None,
            *where,
        )
        db.execute(f"INSERT INTO tx_out VALUES ({', '.join(['%s'] * len(values))})", values)
    if "asset" in more:
        db.execute("INSERT INTO ma_tx_out VALUES (1, %s, %s, 1)", (more["asset"], 2 * number))
    if more.get("consumed"):
        db.execute(
            "UPDATE tx_out SET consumed_by_tx_id = %s WHERE tx_id = %s AND index = %s",
            (number, *more["spends"]),
        )
    elif "spends" in more:
        db.execute("INSERT INTO tx_in VALUES (%s, %s, %s, %s)", (number, number, *more["spends"]))


def roll_back(db, first):
    for table, column in (("block", "id"), ("tx", "id"), ("tx_out", "tx_id"), ("tx_metadata", "tx_id")):
        db.execute(f"DELETE FROM {table} WHERE {column} >= %s", (first,))


def fill(db, count):
    """Ten transactions a block. Every fifth has a memo, and every 5,000th pays SHOP."""
    each, raw = f"FROM generate_series(1, {count}) n", "sha224(int4send(n / 4))"
    shop = f"'\\x{SHOP_BYTES[1:29].hex()}'::bytea"
    where = (
        f"CASE n % 5000 WHEN 0 THEN '{SHOP}' ELSE 'addr' || n / 4 END, CASE n % 5000 "
        f"WHEN 0 THEN {shop} ELSE {raw} END"
    )
    if is_split(db):
        db.execute(
            f"INSERT INTO address SELECT 9 + n / 4, 'addr' || n / 4, {raw}, {raw} {each} WHERE n % 4 = 0"
        )
        where = "CASE n % 5000 WHEN 0 THEN 0 ELSE 9 + n / 4 END"
    db.execute(f"""
        INSERT INTO block SELECT n, sha256(int4send(n)), 20 * n, n, now() {each} WHERE n <= {count // 10};
        INSERT INTO tx SELECT n, sha256(int4send(n)), (n + 9) / 10, true {each};
        INSERT INTO tx_metadata SELECT n, 674, NULL, '\\xa11902a2a1636d7367816161', n {each} WHERE n % 5 = 0;
        INSERT INTO tx_out SELECT n, n, 0, 1000000, NULL, NULL, {where} {each};
        INSERT INTO tx_in SELECT n, n, n - 1, 0 {each};
        ANALYZE""")


def give_away(db, byron, tx_ids):
    """The outputs of these transactions go to a Byron address."""
    change = "address = %(text)s, payment_cred = NULL"
    given = {"text": byron, "raw": addresses.parse(byron).raw, "ids": list(tx_ids)}
    if is_split(db):
        db.execute("INSERT INTO address VALUES (-1, %(text)s, %(raw)s, NULL)", given)
        change = "address_id = -1"
    db.execute(f"UPDATE tx_out SET {change} WHERE tx_id = ANY(%(ids)s)", given)


def mark_consumed(db, keeps_inputs):
    """As with tx_out set to consumed. Only force_tx_in then keeps the inputs."""
    db.execute("""
        UPDATE tx_out SET consumed_by_tx_id = tx_in_id FROM tx_in WHERE tx_out_id = tx_id;
        CREATE INDEX ON tx_out (consumed_by_tx_id)""")
    if not keeps_inputs:
        db.execute("TRUNCATE tx_in")


def rows_read(db, statement, parameters):
    """By table, the rows that PostgreSQL looked at, whether it kept them or not."""
    with db.transaction():
        (((explained,),),) = db.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}", parameters)
    read, nodes = Counter(), [explained["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
        if "Relation Name" in node:
            dropped = sum(rows for name, rows in node.items() if name.startswith("Rows Removed"))
            read[node["Relation Name"]] += (node["Actual Rows"] + dropped) * node["Actual Loops"]
    return read


def plans(db, count):
    """PostgreSQL's plan and milliseconds for each statement of a scan."""
    columns = {name for (name,) in db.execute(dbsync_sql.COLUMNS)}
    layout, shop = dbsync_sql.Layout(columns), addresses.parse(SHOP)
    given = {
        **dbsync_sql.parameters_of([shop]),
        "first": 1,
        "after": 2**62,
        "ids": list(range(5_000, count, 5_000)),
    }
    statements = {
        "the first id of a height": (dbsync_sql.FIRST_ID, {"height": count // 10 - 100}),
        "by label, resumed": (dbsync_sql.BY_LABEL, {"first": count - 1_000}),
        "by address, from the start": (layout.by_address(shop), {}),
        "what was paid": (layout.outputs(), {}),
        "who signed": (layout.signers(shop), {}),
    }
    found = {}
    for name, (statement, more) in statements.items():
        plan = "\n".join(line for (line,) in db.execute(f"EXPLAIN ANALYZE {statement}", given | more))
        found[name] = plan, float(re.search(r"Execution Time: ([\d.]+)", plan)[1])
    return found
