"""The JSON reader by itself: the same values and places wherever the stream is cut into chunks."""

import json

import pytest

from cip83.parsing.framing import json_values
from cip83.parsing.framing.window import Frame, Window
from cip83.parsing.records import Notice

ROWS = [{"n": number, "text": '"},\n{"n"' * (number % 3)} for number in range(40)]
FORMS = {
    "lines": "".join(json.dumps(row) + "\n" for row in ROWS),
    "array": json.dumps(ROWS),
    "indented": json.dumps(ROWS, indent=1),
    "documents": "".join(json.dumps(row, indent=1) for row in ROWS),
}


def read(text, size):
    chunks = (text[at : at + size] for at in range(0, len(text), size))
    found = list(json_values.read(Window(chunks, ""), "in"))
    frames = [frame for frame in found if isinstance(frame, Frame)]
    values = [pair for frame in frames for pair in zip(frame.values, frame.places, strict=True)]
    return values, [notice for notice in found if isinstance(notice, Notice)]


@pytest.mark.parametrize("form", FORMS)
def test_chunks_change_nothing(form):
    values, notices = read(FORMS[form], 10**6)
    assert [value for value, _ in values] == ROWS and notices == []
    for size in (1, 7, 100):
        again, notices = read(FORMS[form], size)
        assert ([(value, place.split()[-1]) for value, place in again], notices) == (
            [(value, place.split()[-1]) for value, place in values],
            [],
        )


def test_after_damage_only_json_lines_go_on():
    for form, kept in (("lines", 39), ("array", 5), ("indented", 5)):
        values, (notice,) = read(FORMS[form].replace('"n": 5,', '"n": 5,,'), 50)
        assert len(values) == kept and ("nothing after it" in notice.message) == (kept == 5)


def test_a_cut_is_named_as_one():
    values, (notice,) = read(FORMS["array"][:-1], 50)
    assert len(values) == 40 and "cut short" in notice.message and "nothing after" not in notice.message
