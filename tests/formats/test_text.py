from hypothesis import given
from hypothesis import strategies as st

from cip83.formats.text import escape, escape_lines


def test_lines_are_spelled_out():
    assert escape_lines(["a\x1b[2J", "", "\u202eb\r", "é"]) == ["a\\x1b[2J", "", "\\u202eb\\r", "é"]
    assert escape_lines(["a\nb", "c", "d"]) == ["a\\nb", "c", "d"]


@given(st.lists(st.text("a\\n\n\r\t\x00\x0b\x7f\x85\xa0\u2028\u202e", max_size=3), max_size=6))
def test_escaping_lines_together_is_escaping_each(lines):
    assert escape_lines(lines) == [escape(line) for line in lines]
