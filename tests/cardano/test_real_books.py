"""Real mainnet addresses on which outputs alone gave wrong totals. The right values come from the inputs."""

import csv
import io

import pytest

import cip83
from support import CASES, cli, data, scan, write
from support.chain import memo

MULTISIG = "addr1wylehyn03xr0x0jchmlfc70ef875rpx4wlyy5umc7qcgdksnxgzdy"
KEYS = [
    "addr1qxkpsugq8dns2fsy3t6xmml6ck4pusqyxef8w82ceussh6ru0u0yk6w47d8atd0maqtq029nma78ng5yqx60vpyg88qqtu9x49",
    "addr1q9v792aplv9tccd7u86lnfmj695pk6wunvuu2zp3l5h6sr4r5kadmc4lxv4wn7xqay7s28vkdq7agf075wfq3gws8apqagpnxm",
    "addr1v9u7va2sktlnz8dp3qadpnxxlv4m03672jy6elmntlxxs7q9nnwl9",
]
DONOR = "addr_test1vqxk54m7j3q6mrkevcunryrwf4p7e68c93cjk8gzxkhlkpsffv7s0"


def test_a_multisig_that_only_paid_out_has_no_income():
    done = scan(data("mainnet/conway.chunk.gz"), "--all-payments", "--address", MULTISIG)
    assert [row.get("own") for row in done.rows] == [True] * 6 and "total paid" not in done.err
    assert done.err.count("may look like income") == 1


@pytest.mark.parametrize("address", [*KEYS, DONOR])
def test_blocks_give_no_figure_for_what_went_out(address):
    source = CASES / "reading/donation-deposit.hex" if address == DONOR else data("mainnet/conway.chunk.gz")
    flags = (source, "--all-payments", "--address", address)
    done, own = cli("scan", *flags), [row["tx_hash"] for row in scan(*flags).rows if row.get("own")]
    assert own and done.err.count("A provider gives what went out") == 1
    assert not any(word in done.out + done.err for word in ("total sent", "sent:", "as change", "went out:"))
    rows = [line for line in done.out.splitlines() if line[:64] in own]
    assert [row[110:127].strip() for row in rows] == ["-"] * len(own)


def test_a_byte_order_mark_begins_only_a_new_csv():
    flags = ("--format", "csv", "--bom", "-o", "out.csv", "--cursor", "cursor")
    for name in ("é", "ü"):
        cli("scan", write(name, memo(name)), *flags)
    with open("out.csv", "rb") as report:
        content = report.read()
    assert content.startswith(b"\xef\xbb\xbftx_hash") and content.count(b"\xef\xbb\xbf") == 1
    assert [row["lines"] for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))] == ["é", "ü"]
    assert "--format csv" in cli("scan", "é", "--bom", status=2).err


def test_an_output_never_replaces_a_file_of_passphrases():
    words = write("words", "one\ntwo\n")
    assert "also an input" in cli("scan", "--pass", f"lines:{words}", "-o", words, status=2).err
    assert words.read_text() == "one\ntwo\n"


def test_an_envelope_refuses_a_key_together_with_a_passphrase():
    with pytest.raises(cip83.UsageError):
        cip83.encrypt("x", "envelope", key=cip83.generate_key(symmetric=True), passphrase="pw")
