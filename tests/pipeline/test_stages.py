"""Each stage by itself, on events that are made by hand."""

from contextlib import closing
from pathlib import Path

import pytest

import cip83
from cip83.api.secrets import for_reading
from cip83.parsing.events import FLUSH, Batch, Checkpoint
from cip83.parsing.records import Code, Notice
from cip83.pipeline.confirm import confirmed
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.journal import Journal
from cip83.pipeline.results import Pending, Result, results_of
from cip83.pipeline.rollback_buffer import RollbackBuffer
from cip83.pipeline.tally import Tally
from cip83.sources.chain import ORIGIN, Block, Point, Resumed, Rollback
from cip83.sources.cursor_file import WATCH, CursorFile
from cip83.sources.watch_cursor import WatchCursor


def plain(text):
    return Result(text, "plain", "plain", [text], [])


def name(height):
    return f"{height:064x}"


def point(height):
    return Point(20 * height, name(height), height)


def block(height, *texts, notices=()):
    return Block([*map(plain, texts)], point=point(height), tip_height=height, notices=notices)


def fork(*heights):
    return Rollback(frozenset(map(name, heights)), point(min(heights) - 1))


def results_in(events):
    return [result for event in events if isinstance(event, Batch) for result in results_of(event.items)]


def texts(events):
    return ["-" * result.rolled_back + result.lines[0] for result in results_in(events)]


def buffered(events):
    return list(confirmed(iter(events), RollbackBuffer(3)))


def test_the_buffer_releases_at_depth_and_changes_nothing_that_it_was_given():
    events = [block(1, "a"), block(2, "b"), block(3)]
    (result,) = results_in(buffered(events))
    assert (result.lines, result.confirmations) == (["a"], 3)
    assert events[0].items[0].confirmations is None


def test_the_buffer_does_not_count_the_tip_that_a_server_claims():
    assert buffered([Block([plain("a")], point=point(1), tip_height=99)]) == []


def test_the_buffer_forgets_a_shallow_fork_and_keeps_the_cursor_before_what_waits():
    passed = buffered([block(1), block(2, "a"), block(3), fork(2, 3), block(9)])
    assert texts(passed) == [] and [e.point.height for e in passed if isinstance(e, Block)] == [1, 9]


def test_a_failure_stops_the_watch_only_once_it_is_deep():
    events = [block(1, notices=[Notice("node", "unreadable")]), block(2, "a")]
    assert buffered(events) == []
    with pytest.raises(cip83.InputError, match=r"block 1: node: unreadable. 1 memo\(s\) still wait"):
        buffered([*events, block(3)])
    skipped = Notice("node", "skipped", code=Code.SKIPPED_BLOCK)
    assert skipped in buffered([block(1, notices=[skipped]), block(3)])


@pytest.mark.parametrize("jobs", [1, 3])
def test_the_decryptor_keeps_every_event_in_its_place(jobs):
    msg = cip83.encrypt("secret", passphrase="pw")[674]["msg"]
    locked = Result(None, "locked", "basic", None, [], msg=msg)
    marks = [Resumed(point(height)) for height in range(40)]
    events = [event for mark in marks for event in (Batch([plain("a"), *[Pending(locked)] * 9]), mark)]
    with closing(Decryptor(for_reading("pw", None), jobs)) as decryptor:
        passed = list(decryptor.run(iter([*events, FLUSH])))
    assert texts(passed) == ["a", *["secret"] * 9] * 40 and locked.lines is None and passed[-1] is FLUSH
    assert [len(results_in(passed[: passed.index(mark)])) for mark in marks] == list(range(10, 401, 10))


def journaled(events, kill_at=None):
    """The events up to a kill, which comes in place of the checkpoint after the batch with that text."""
    with closing(CursorFile("cursor", WATCH)) as file:
        cursor = WatchCursor(file, 1, 2_160)
        journal, passed = Journal(cursor, None, Tally()), []
        for event in journal.run(iter([*events, FLUSH])):
            passed.append(event)
            assert all(text.lstrip("-") in Path("cursor").read_text() for text in texts([event]))
            if kill_at in texts([event]):
                return passed
            if isinstance(event, Checkpoint):
                journal.commit(event)
        cursor.save()
        return passed


def serials(events):
    return [event.stamp.serial for event in events if isinstance(event, Batch) and event.items]


RESUMED = Resumed(ORIGIN)


def test_the_journal_repeats_under_the_same_stamp_what_was_not_taken():
    first = journaled([RESUMED, block(1, "aa1"), block(2, "bb2")], kill_at="bb2")
    again = journaled([RESUMED])
    assert texts(again)[-1] == "bb2" and serials(again)[-1] == serials(first)[-1]
    assert texts(journaled([RESUMED])) == []


def test_the_journal_repeats_a_retraction_or_confirms_anew_if_the_block_returns():
    journaled([RESUMED, block(1, "aa1", "bb2")])
    assert texts(journaled([fork(1)], kill_at="-aa1")) == ["-bb2", "-aa1"]
    assert serials(journaled([fork(1)], kill_at="-aa1")) == [1]
    returned = journaled([RESUMED])
    assert (texts(returned), serials(returned)) == (["aa1", "bb2"], [2])
