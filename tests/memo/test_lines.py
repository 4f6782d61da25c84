import pytest
from hypothesis import given
from hypothesis import strategies as st

import cip83

FAMILY, FLAG = "👨‍👩‍👧‍👦", "🇩🇪"


def lines(text):
    return cip83.encrypt(text, "plain")[674]["msg"]


@given(st.lists(st.text() | st.sampled_from([" ", "a" * 30, "\u0301" * 40, FAMILY, FLAG, "€"]), max_size=30))
def test_splitting_loses_nothing(parts):
    text = "".join(parts)
    pieces = lines([text])
    assert "".join(pieces) == text
    assert all(len(piece.encode()) <= 64 for piece in pieces)
    assert all(pieces) or pieces == [""]


@pytest.mark.parametrize(
    "pieces",
    [
        ["a" * 64],
        ["a" * 64, "a"],
        ["a" * 63, "€"],
        ["é" * 32, "é"],
        ["word " * 12, "longer"],
        ["a" * 63, "e\u0301"],
        ["a" * 50, FAMILY],
        ["a" * 60, FLAG + FLAG],
        ["a" * 60, "👍🏽"],
        ["a ", "b" * 64, "b"],
    ],
)
def test_where_a_line_is_cut(pieces):
    assert lines("".join(pieces)) == pieces


def test_empty_lines_survive():
    assert lines("\na\r\n\r\nb\n\n") == ["", "a", "", "b", ""]


@pytest.mark.parametrize("text", ["", [], [1], b"bytes", None, "\ud800"])
def test_what_is_no_text_is_refused(text):
    with pytest.raises(cip83.UsageError):
        lines(text)


def test_a_memo_that_cannot_fit_says_by_how_much():
    assert len(lines(["a" * 64] * 244)) == 244
    # 245 lines of 66 bytes, 11 around them, and 224 for the smallest payment, are 21 over 16,384.
    with pytest.raises(cip83.MalformedError, match="16,181 bytes, 21 more"):
        lines(["a" * 64] * 245)
    for size in (13_000, 1_000_000):
        with pytest.raises(cip83.MalformedError, match="more than"):
            cip83.encrypt("a" * size, passphrase="x")
