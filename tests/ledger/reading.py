"""Each sink's output, read back into the model's words."""

import csv
import io
import json
import re
from collections import Counter
from fractions import Fraction

from ledger.cast import ADA, UNITS
from ledger.model import month_of

_PLAIN = ("tx_hash", "parent_tx_hash", "block", "tx_index", "time", "fee")
_BY_NAME = {name: (unit, places) for unit, (name, places) in UNITS.items()}
_AMOUNT = re.compile(rf"([-−]?[\d,.]+) ({'|'.join(_BY_NAME)})\b")
_TITLES = "paid|came in|went out|change in balance"


def amounts_in(text):
    """Of words such as "1.500000 ada and 3 TICKET"."""
    found = {}
    for digits, name in _AMOUNT.findall(text):
        unit, places = _BY_NAME[name]
        found[unit] = Fraction(digits.replace(",", "").replace("−", "-")) * 10**places
    return {unit: amount for unit, amount in found.items() if amount}


def _lovelace(ada):
    return Fraction(ada) * 10**6 if ada else None


def _value(held):
    value = {ADA: held["lovelace"], **held.get("assets", {})}
    return value if value[ADA] else held["assets"]


def _outputs(listed):
    return None if listed is None else [(one["address"], one["index"], _value(one)) for one in listed]


def sum_of(outputs):
    return dict(sum((Counter(value) for _, _, value in outputs), Counter()))


def from_json(row):
    """A line of JSON Lines, a webhook's data or a result's `to_dict`."""
    return {name: row.get(name) for name in _PLAIN} | {
        "memo": row["lines"] and row["lines"][0],
        "scripts_failed": bool(row.get("scripts_failed")),
        "paid": _outputs(row.get("paid")),
        "own": bool(row.get("own")),
        "sent": _outputs(row.get("sent")),
        "net": row.get("net") and _value(row["net"]),
    }


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def from_database(row):
    held = {
        name: json.loads(row[name] or "null") for name in ("lines", "paid", "sent", "assets", "net_assets")
    }
    net = (
        None
        if row["net_lovelace"] is None
        else {"lovelace": row["net_lovelace"], "assets": held["net_assets"]}
    )
    sums = {name: (row | held)[name] for name in ("lovelace", "assets", "sent_lovelace")}
    return from_json(row | held | {"net": net}) | sums


def as_in_database(entry):
    paid = sum_of(entry["paid"])
    sent = None if entry["sent"] is None else sum_of(entry["sent"]).get(ADA, 0)
    return entry | {"lovelace": paid.pop(ADA, 0), "assets": paid, "sent_lovelace": sent}


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def from_csv(row):
    return {
        "tx_hash": row["tx_hash"],
        "parent_tx_hash": row["parent_tx_hash"] or None,
        "block": int(row["block"]),
        "time": int(row["time"]),
        "memo": row["lines"] or None,
        "scripts_failed": row["scripts_failed"] == "true",
        "paid": _outputs(json.loads(row["paid"])),
        "own": row["own"] == "true",
        "fee": _lovelace(row["fee_ada"]),
        "net": amounts_in(f"{row['net_ada']} ada {row['net_tokens']}") if row["net_ada"] else None,
        "sum": amounts_in(f"{row['ada']} ada {row['tokens']}"),
        "sent": (_lovelace(row["sent_ada"]), row["sent_to"].split()),
    }


def as_in_csv(entry):
    """It has no position in the block, and of what was sent only the ada and the addresses."""
    sent = entry["sent"]
    lovelace = None if sent is None else sum_of(sent).get(ADA, 0)
    takers = list(dict.fromkeys(address for address, _, _ in sent or ()))
    kept = {name: value for name, value in entry.items() if name != "tx_index"}
    return kept | {"sum": sum_of(entry["paid"]), "sent": (lovelace, takers)}


def table_rows(text):
    """Each row's id and the lovelace in its column, or None for a dash."""
    rows = re.findall(r"^([0-9a-f]{64}) .*? \d\d:\d\d:\d\d +(\S+)", text, re.MULTILINE)
    return [(tx_hash, None if ada == "-" else _lovelace(ada)) for tx_hash, ada in rows]


def as_in_table(entry):
    if entry["net"] is not None:
        return entry["tx_hash"], entry["net"].get(ADA, 0)
    return entry["tx_hash"], None if entry["own"] else sum_of(entry["paid"]).get(ADA, 0)


def totals_in(text):
    """The closing lines, as `model.totals` has them."""
    figures = []
    for line in text.replace("total paid, without own", "paid").splitlines():
        if whole := re.match(f"({_TITLES}): (.*)", line):
            figures.append(("all", *whole.groups()))
        elif month := re.match(r"(\d{4}-\d\d) \(UTC\): ", line):
            figures += [(month[1], *found) for found in re.findall(f"({_TITLES}) (.*?)(?:, |$)", line)]
    return {
        (period, title, unit): amount
        for period, title, words in figures
        for unit, amount in amounts_in(words).items()
    }


def as_in_totals(totals, entries):
    """Months are listed only with the books, if there are several, and they leave out `paid`."""
    months = {month_of(entry) for entry in entries}
    by_month = len(months) > 1 and all(entry["net"] is not None for entry in entries)
    return {
        (period, title, unit): amount
        for (period, title, unit), amount in totals.items()
        if period == "all" or (by_month and title != "paid")
    }
