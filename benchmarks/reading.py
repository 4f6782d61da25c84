"""Reading real memos in each kind of row."""

import csv
import hashlib
import json
from itertools import cycle, islice

import cbor2
from racing import job, lines_in, peak_mib, race, report, scan, text_of, write_rows

import cip83

FIELDS = '{tx_hash, status: "plain", mode: "plain", lines: .json_metadata.msg, problems: []}'


def rows(options, folder):
    index = map(json.loads, (options.data / "cardano/INDEX.jsonl").read_text(encoding="utf-8").splitlines())
    real = [entry for entry in index if 674 in entry["labels"] and "dolos-mainnet" in entry["file"]]
    values = [entry["value"] for entry in islice(cycle(real), 100_000)]
    ids = [hashlib.sha256(b"%d" % number).hexdigest() for number in range(len(values))]
    wires = [cbor2.dumps({674: value}).hex() for value in values]
    array = write_rows(folder / "array", values, array=True)
    (folder / "indented").write_text(json.dumps(json.loads(array.read_text(encoding="utf-8")), indent=2))
    encoded = [
        {"tx_hash": i, "cbor_metadata": f"\\x{wire}", "metadata": wire}
        for i, wire in zip(ids, wires, strict=True)
    ]
    (folder / "cbor").write_text(json.dumps(encoded, separators=(",", ":")))
    koios = [{"tx_hash": i, "metadata": {"674": value}} for i, value in zip(ids, values, strict=True)]
    (folder / "koios").write_text(json.dumps(koios))
    with (folder / "csv").open("w", encoding="utf-8", newline="") as table:
        cells = zip(ids, values, wires, strict=True)
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(["hash", "key", "json", "bytes"])
        writer.writerows(
            [f"\\x{i}", 674, json.dumps(value, ensure_ascii=False), f"\\x{wire}"] for i, value, wire in cells
        )
    jobs = {
        "jq -c, on the array": job("jq", "-c", f".[] | {FIELDS}", array),
        "one JSON array": scan(array),
        "the same, indented": scan(folder / "indented"),
        "JSON Lines": scan(write_rows(folder / "lines", values)),
        "Koios's rows": scan(folder / "koios"),
        "Blockfrost's CBOR rows": scan(folder / "cbor"),
        "db-sync's CSV": scan(folder / "csv"),
    }
    seconds, outputs = race(jobs, options.rounds, folder)
    assert all(lines_in(output) == lines_in(outputs["jq -c, on the array"]) for output in outputs.values())
    report(f"100,000 rows of {len(real)} real mainnet memos, one core", seconds, dict.fromkeys(jobs, 100_000))


def memory(options, folder):
    print("\nPeak memory")
    for array in (False, True):
        peaks = []
        for count in (100_000, 1_000_000):
            path = write_rows(folder / "rows", ({"msg": text_of(number)} for number in range(count)), array)
            peaks.append(peak_mib(scan(path, "-o", folder / "output")[0]))
            assert len((folder / "output").read_bytes().splitlines()) == count
        form = "one array" if array else "JSON Lines"
        few, many = peaks
        print(f"  {form:12}{few:.1f} MiB for 100,000 rows, {many:.1f} for a million: {many / few:.2f}x")
    values = [cip83.encrypt("a", passphrase="cardano")[674], *[{"msg": [10] * 16_000}] * 300]
    command = scan(write_rows(folder / "rows", values), "-o", folder / "output")[0]
    print(f"  300 rows of 16,000 numbers each, behind an encrypted memo: {peak_mib(command):.0f} MiB")
