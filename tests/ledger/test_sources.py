"""Every source gives the model's books, but for what the manual says that it cannot see."""

import json
from collections import Counter
from time import gmtime, strftime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import cip83
from ledger import model, reading
from ledger.building import GENESIS, Chain, total
from ledger.cast import ADA, BYRON, CUSTOMER, SAVINGS, SHOP, VAULT
from ledger.plans import EVERY_KIND, STORY, examples, histories, holdings
from ledger.serving import SIGHTS, texts

PROVIDERS = [name for name, sight in SIGHTS.items() if sight.is_provider]
WITH_CBOR = ["blockfrost", "koios"]


def from_each(*names):
    return pytest.mark.parametrize("source", names, indirect=True)


def entries_of(source, owners, *flags, watch_from=None):
    done = source.run(owners, "--format", "jsonl", *flags, watch_from=watch_from)
    return [reading.from_json(row) for row in reading.json_lines(done.stdout)]


@examples(10)
@given(histories, st.booleans())
@example(STORY, True)
def test_each_transaction_balances_and_spends_what_is_unspent(steps, dijkstra):
    chain = Chain(steps, dijkstra)
    for tx in chain.parts:
        body = tx.value[0]
        deposits = sum(certificate[2] for certificate in body.get(4, ()))
        gained = Counter({ADA: sum(body.get(5, {}).values())})
        for policy, names in body.get(9, {}).items():
            gained.update({f"{policy.hex()}.{name.hex()}": amount for name, amount in names.items()})
        lost = Counter({ADA: body.get(2, 0) + deposits + body.get(22, 0)})
        assert total(tx.inputs) + gained == total(tx.outputs) + lost
    unspent = list(chain.genesis)
    for tx in chain.txs:
        assert all(one in unspent for one in tx.inputs + tx.collateral + tx.references)
        for part in (tx, *tx.subs):
            for one in part.used_up:
                unspent.remove(one)
            unspent += part.made
    assert total(one for one in unspent if one.tx_hash != GENESIS) == total(chain.unspent)


@from_each(*SIGHTS)
@examples(8)
@given(steps=histories, owners=holdings, all_payments=st.booleans(), dijkstra=st.booleans())
@example(steps=STORY, owners=(SHOP,), all_payments=True, dijkstra=False)
@example(steps=STORY, owners=EVERY_KIND, all_payments=True, dijkstra=True)
@example(steps=STORY, owners=(VAULT, BYRON), all_payments=False, dijkstra=False)
def test_a_source_gives_the_books(source, steps, owners, all_payments, dijkstra):
    chain = Chain(steps, dijkstra and not source.sight.is_provider)
    source.serve(chain)
    found = entries_of(source, owners, *["--all-payments"] * all_payments)
    assert found == model.entries(chain, owners, source.sight, all_payments)
    if source.sight.is_provider and all_payments:
        summed = Counter()
        for entry in found:
            summed.update(entry["net"])
        assert summed == Counter(model.balance(chain, owners))


@from_each("files")
def test_whole_blocks_in_the_events_of_oura_give_the_books(source):
    chain, events = Chain(STORY), []
    for block in chain.blocks:
        point = {"slot": block.slot, "hash": block.hash.hex()}
        events.append(json.dumps({"event": "apply", "point": point, "record": {"hex": block.wire.hex()}}))
    source.file.write_text("\n".join(events))
    assert entries_of(source, [BYRON], "--all-payments") == model.entries(chain, [BYRON], source.sight)


@from_each("blockfrost", "blockfrost without cbor", "koios", "db-sync split")
@examples(5)
@given(steps=histories, owners=holdings, asked=holdings)
@example(steps=STORY, owners=(BYRON,), asked=(SHOP,))
@example(steps=STORY, owners=(SHOP,), asked=(SHOP, SAVINGS))
@example(steps=STORY, owners=(SHOP, CUSTOMER), asked=(SHOP,))
def test_a_provider_is_given_other_addresses_than_the_scan(source, steps, owners, asked):
    chain = Chain(steps)
    source.serve(chain)
    results = cip83.scan(source.provider(asked), addresses=texts(owners), all_payments=True, jobs=1)
    found = [reading.from_json(result.to_dict()) for result in results]
    assert found == model.entries(chain, owners, source.sight, asked=asked)


@pytest.mark.parametrize(
    ("source", "bounds"),
    [("blockfrost", "heeds"), ("blockfrost", "ignores"), ("blockfrost", "refuses"), ("koios", "heeds")],
    indirect=["source"],
)
@examples(3)
@given(steps=histories, owners=holdings, rows=st.integers(2, 5))
@example(steps=STORY, owners=(SHOP,), rows=2)
@example(steps=STORY, owners=(SHOP,), rows=5)
def test_a_listing_from_any_block_loses_nothing_at_a_page_end(source, bounds, steps, owners, rows):
    source.serve(chain := Chain(steps))
    source.end_pages_after(rows)
    source.api.bounds = bounds
    expected = model.entries(chain, owners, source.sight)
    for block in chain.blocks[:-1]:  # A watch lists from the very next block, and a scan from one earlier.
        found = entries_of(source, owners, "--all-payments", watch_from=f"{block.slot}.{block.hash.hex()}")
        assert found == [entry for entry in expected if entry["block"] > block.height]
    last_day = strftime("%Y-%m-%d", gmtime(chain.txs[-1].time))
    found = entries_of(source, owners, "--all-payments", "--since", last_day)
    assert found == [entry for entry in expected if entry["block"] == len(chain.blocks)]
    assert bounds != "heeds" or not any("order=desc" in url for url in source.urls)


@from_each(*WITH_CBOR)
@examples(4)
@given(steps=histories)
@example(steps=STORY)
def test_inputs_are_asked_for_only_where_the_shop_signed(source, steps):
    source.serve(Chain(steps))
    found = entries_of(source, [SHOP], "--all-payments")
    assert source.api.inputs_asked == {entry["tx_hash"] for entry in found if entry["own"]}


@from_each(*WITH_CBOR, "blockfrost without cbor")
@examples(4)
@given(steps=histories, owners=holdings, dijkstra=st.booleans())
@example(steps=STORY, owners=(SHOP,), dijkstra=True)
def test_an_input_that_is_not_shown_gives_no_net(source, steps, owners, dijkstra):
    """It shows none from the genesis or from a sub-transaction, and none of a sub-transaction."""
    chain = Chain(steps, dijkstra)
    source.serve(chain)
    source.api.unknown.add(GENESIS)
    done = source.run(owners, "--all-payments", "--format", "jsonl")
    rows, by_hash = reading.json_lines(done.stdout), {tx.hash: tx for tx in chain.parts}
    for row in rows:
        tx, net = by_hash[row["tx_hash"]], reading.from_json(row)["net"]
        hidden = [one for one in tx.used_up if tx.parent or one.tx_hash in source.api.unknown]
        assert (net is None) == ("net-unknown" in [problem["code"] for problem in row["problems"]])
        if not hidden:
            assert net == model.net(tx, owners)
        elif model.among(tx.used_up, owners):
            assert net is None
        else:
            assert net in (None, model.net(tx, owners))
    has_books = any(title == "came in" for _, title, _ in reading.totals_in(done.stderr))
    assert has_books == all("net" in row for row in rows)
