"""The SQL and the JavaScript of docs/explorer.md, on a table that its commands have filled."""

import json
import re
import shlex
from collections import Counter
from contextlib import closing

import psycopg
import pytest

import cip83
from support import ROOT, cli, data, postgres, succeed, tool
from support.chain import memo, tx_hash

PAGE = (ROOT / "docs/explorer.md").read_text(encoding="utf-8")
LABELS = [
    memo("Your Invoice, 31", "a\0b"),
    cip83.encrypt("public invoice", passphrase="cardano"),
    cip83.encrypt(["private", "x" * 64], passphrase="pw"),
    {674: {"msg": "bare"}},
    {674: {"enc": "other", "msg": ["x"]}},
]


def blocks_in(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def rows_of(db, statements):
    *earlier, last = statements.strip().rstrip(";").split(";")
    for statement in earlier:
        db.execute(statement)
    return db.execute(last).fetchall()


def test_its_queries_work_in_both_databases_and_no_readable_memo_is_called_invalid(table):
    cli("scan", data("mainnet/conway.chunk.gz"), "--database", table.target)
    with closing(table.connect()) as db:
        newest, found, badges = (rows_of(db, query) for query in blocks_in("sql")[:3])
        private = rows_of(db, blocks_in("sql")[-1])
    rows = sorted(table.rows(), key=lambda row: (row["block"], row["tx_index"]), reverse=True)
    assert newest == [(row["tx_hash"], row["text"]) for row in rows[:20]]
    assert len(found) == sum("invoice" in (row["text"] or "").lower() for row in rows)
    assert len(private) == sum(row["status"] == "locked" for row in rows)
    counts = Counter(badge for _, shown, badge in badges if shown)
    assert (counts["Not in the standard format"], counts["Other data under the memo label"]) == (37, 8)


@pytest.mark.slow
def test_the_page_goes_from_nothing_to_memos_beside_transactions(postgresql, monkeypatch):
    monkeypatch.setenv("CIP83_DBSYNC_URL", postgresql)
    _, scan, watch = (
        shlex.split(line.replace("$DB", postgresql)) for line in blocks_in("bash")[1].splitlines()
    )
    with psycopg.connect(postgresql, autocommit=True) as db:
        db.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        postgres.create(db, split=False)
        for number, label in enumerate(LABELS, 1):
            postgres.add(db, number, label)
            if number == 3:
                cli(*scan[1:])
        cli(*watch[1:], "--until-tip", "--confirmations", "1")
        newest, found, badges, joined, indexed, private = (rows_of(db, query) for query in blocks_in("sql"))
        db.execute("SET enable_seqscan = off")
        assert "cip83_memos_words" in str(rows_of(db, "EXPLAIN " + blocks_in("sql")[4].split(";")[1]))
    assert joined == [(2, "decrypted", "public invoice")]
    assert [found for found, _ in newest] == [*map(tx_hash, [5, 4, 3, 2, 1])]
    assert {one for one, _ in found} == {one for one, _ in indexed} == {tx_hash(1), tx_hash(2)}
    assert [badge for _, _, badge in badges] == [
        None,
        "Encrypted, and opened",
        "Private",
        "Not in the standard format",
        "Unknown encryption",
    ]
    script = blocks_in("js")[0].replace('"cip83"', json.dumps((ROOT / "src/cip83/web/cip83.mjs").as_uri()))
    script = f"const [msg, passphrase] = {json.dumps([private[0][0], 'pw'])};\n{script}console.log(lines[0]);"
    assert succeed(tool("node"), "--input-type=module", stdin=script).out == "private\n"
