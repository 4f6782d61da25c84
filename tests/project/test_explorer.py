"""The SQL and the JavaScript of docs/explorer.md, on a table that its commands have filled."""

import json
import re
import shlex

import psycopg
import pytest

import cip83
from support import ROOT, cli, postgres, succeed, tool
from support.chain import memo, tx_hash

pytestmark = pytest.mark.slow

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


def test_the_page_goes_from_nothing_to_memos_beside_transactions(postgresql, monkeypatch):
    monkeypatch.setenv("CIP83_DBSYNC_URL", postgresql)
    _, scan, watch = (
        shlex.split(line.replace("$DB", postgresql)) for line in blocks_in("bash")[1].splitlines()
    )
    with psycopg.connect(postgresql, autocommit=True) as db:
        postgres.create(db, split=False)
        for number, label in enumerate(LABELS, 1):
            postgres.add(db, number, label)
            if number == 3:
                cli(*scan[1:])
        cli(*watch[1:], "--until-tip", "--confirmations", "1")

        def rows_of(statements):
            *earlier, last = statements.strip().rstrip(";").split(";")
            for statement in earlier:
                db.execute(statement)
            return db.execute(last).fetchall()

        joined, newest, found, badges, private = map(rows_of, blocks_in("sql"))
        db.execute("SET enable_seqscan = off")
        assert "cip83_memos_words" in str(rows_of("EXPLAIN " + blocks_in("sql")[2].split(";")[1]))
    assert joined == [(2, "decrypted", "public invoice")]
    assert [number for number, _ in newest] == [5, 4, 3, 2, 1]
    assert {one for one, _ in found} == {tx_hash(1), tx_hash(2)}
    assert [row[2] and row[2][:16] for row in badges] == [
        None,
        "Encrypted, and o",
        "Private",
        "Not a valid memo",
        "Unknown encrypti",
    ]
    script = blocks_in("js")[0].replace('"cip83"', json.dumps((ROOT / "src/cip83/web/cip83.mjs").as_uri()))
    script = f"const [msg, passphrase] = {json.dumps([private[0][0], 'pw'])};\n{script}console.log(lines[0]);"
    assert succeed(tool("node"), "--input-type=module", stdin=script).out == "private\n"
