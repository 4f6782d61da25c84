"""`since` and `until`: in Python, at a provider, and on the page."""

import json
from datetime import date, datetime, timedelta, timezone

import pytest

import cip83
from cip83.cardano import period
from support import cli, succeed, tool
from support.chain import ADDRESS, SHOP, block, memo, payment, row
from support.module import WEB
from support.provider_apis import chain

#: What is typed, with the first moment that it names and the first after it.
SPANS = {
    "2024": ("2024-01-01T00:00Z", "2025-01-01T00:00Z"),
    "2024-02": ("2024-02-01T00:00Z", "2024-03-01T00:00Z"),
    "2026-12": ("2026-12-01T00:00Z", "2027-01-01T00:00Z"),
    " 2026-3-4 ": ("2026-03-04T00:00Z", "2026-03-05T00:00Z"),
    "2026-03-04 09:30": ("2026-03-04T09:30Z", "2026-03-04T09:31Z"),
    "2026-03-04T09-05": ("2026-03-04T14:00Z", "2026-03-04T15:00Z"),
    "2026-03-04T00:30:05.25+01:30": ("2026-03-03T23:00:05Z", "2026-03-03T23:00:06Z"),
}
NO_DATES = [
    "03/04/2026",
    "4 March 2026",
    "2026-02-30",
    "2026-13",
    "20260304",
    "2026-03-04T24:00",
    "",
    "26-03",
]
PREVIEW_BEGAN = 1_666_656_000


def seconds(written):
    return int(datetime.fromisoformat(written.replace("Z", "+00:00")).timestamp())


def paid_at(written):
    return block([payment(memo(written), 1_000_000)], slot=seconds(written) - PREVIEW_BEGAN)


AROUND_MARCH = [
    "2026-02-28T23:59:59Z",
    "2026-03-01T00:00:00Z",
    "2026-03-31T23:59:59Z",
    "2026-04-01T00:00:00Z",
]
BLOCKS = b"".join(map(paid_at, AROUND_MARCH))


@pytest.mark.parametrize("typed", SPANS)
def test_a_date_stands_for_all_that_it_names(typed):
    first, after = map(seconds, SPANS[typed])
    assert period.between(typed, typed) == (first, after - 1)


@pytest.mark.parametrize("typed", NO_DATES)
def test_what_is_no_date_is_refused_with_what_to_give(typed):
    with pytest.raises(cip83.UsageError, match="year first"):
        cip83.scan([], until=typed)


def in_the_page(expression, given):
    program = f"""
        import {{ folded, spanOf }} from "{(WEB / "report/search.mjs").as_uri()}";
        import {{ json }} from "node:stream/consumers";
        console.log(JSON.stringify((await json(process.stdin)).map({expression})));"""
    return json.loads(
        succeed(tool("node"), "--input-type=module", "-e", program, stdin=json.dumps(given)).out
    )


def test_the_page_reads_the_same_dates():
    expected = [{"first": seconds(first), "last": seconds(after) - 1} for first, after in SPANS.values()]
    assert in_the_page("spanOf", [*SPANS, *NO_DATES]) == expected + [None] * len(NO_DATES)


def test_the_page_takes_the_same_letters_for_equal_as_grep():
    letters = [chr(number) for number in range(0x20, 0x2600) if chr(number).isalpha()]
    theirs = in_the_page("(pair) => pair.map(folded)", [[letter, letter.casefold()] for letter in letters])
    assert [letter for letter, (one, other) in zip(letters, theirs, strict=True) if one != other] == []
    assert len({one for one, _ in theirs}) == len({letter.casefold() for letter in letters})


@pytest.mark.parametrize(
    ("since", "until"),
    [
        ("2026-03", "2026-03"),
        (date(2026, 3, 1), date(2026, 3, 31)),
        (datetime(2026, 3, 1), datetime(2026, 4, 1, 0, 59, 59, tzinfo=timezone(timedelta(hours=1)))),
    ],
)
def test_a_month_has_its_first_and_last_second(since, until):
    found = cip83.scan(BLOCKS, network="preview", since=since, until=until)
    assert [result.lines[0] for result in found] == AROUND_MARCH[1:3]


def test_the_closing_lines_total_each_month():
    said = cli("scan", "--address", SHOP, "--network", "preview", "--since", "2026-03", stdin=BLOCKS).err
    assert (
        "2026-03 (UTC): paid 2.000000 ada\n2026-04 (UTC): paid 1.000000 ada" in said and "2026-02" not in said
    )


def test_a_source_without_times_says_what_to_give():
    assert "give --network" in cli("scan", "--since", "2026", stdin=BLOCKS, status=2).err
    rows = json.dumps(row(0, {"msg": ["hi"]}))
    assert "rows that have a time" in cli("scan", "--until", "2026", stdin=rows, status=2).err
    assert "swap them" in cli("scan", "--since", "2027", "--until", "2026", stdin=rows, status=2).err


def test_a_provider_is_asked_for_little_more_than_the_period(server):
    server.chain, server.limits_rate = chain(3_000, per_block=1), False
    server.time_of = lambda height: seconds("2026-01-01T00:00Z") + 86_400 * (height - 1)
    found = cip83.scan(server.source(addresses=ADDRESS), since="2030-03", until="2030-03")
    assert [f"{datetime.fromtimestamp(r.time, timezone.utc):%F}" for r in found] == [
        f"2030-03-{day:02}" for day in range(1, 32)
    ]
    assert len(server.requests) < (125 if "blockfrost" in server.flags else 65)


@pytest.mark.parametrize("server", ["blockfrost"], indirect=True)
def test_blockfrosts_rows_by_label_have_no_times(server):
    assert "give --address" in cli("scan", *server.flags, "--by-label", "--since", "2026", status=2).err
