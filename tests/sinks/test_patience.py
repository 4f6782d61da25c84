"""When a scan gives up on a sink. What is not cut short would hang for an hour."""

import threading
from itertools import pairwise

import psycopg
import pytest

import cip83
from cip83 import waiting
from cip83.pipeline.deliver import Run
from cip83.sinks import service, webhook
from cip83.sinks.database import postgresql as store
from support.chain import memo, tx_hash
from support.receiver import SECRET, Receiver
from support.servers import Clock

ROWS = [(tx_hash(1), memo("a"))]


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(waiting, "time", found := Clock())
    return found


class Down(service.Service):
    """Each attempt takes `seconds`, and the twentieth works."""

    _name, _longest_pause = "it", 10.0

    def __init__(self, clock, seconds, wait=0, is_watch=False):
        super().__init__()
        self.begin_run(Run(is_watch, False, lambda *_: None))
        self.clock, self.seconds, self.wait, self.began = clock, seconds, wait, []

    def attempt(self):
        self.began.append(self.clock.now)
        self.clock.sleep(self.seconds)
        if len(self.began) < 20:
            raise service.Unavailable("down", self.wait)

    def send(self):
        self._until_it_works(self.attempt)


@pytest.mark.parametrize(("seconds", "wait", "attempts"), [(30, 0, 2), (60, 0, 1), (0, 25, 3), (0, 61, 1)])
def test_attempts_count_as_pauses_do(clock, seconds, wait, attempts):
    sink = Down(clock, seconds, wait)
    with pytest.raises(cip83.InputError, match=r"^it: down; mend that, and run the scan again$"):
        sink.send()
    assert len(sink.began) == attempts


def test_a_watch_goes_on_with_pauses_that_double(clock):
    sink = Down(clock, 30, is_watch=True)
    sink.send()
    pauses = [later - earlier - 30 for earlier, later in pairwise(sink.began)]
    for pause, least in zip(pauses, [0.5, 1, 2, 4, 8, *[10] * 14], strict=True):
        assert least - 1e-6 <= pause <= 1.2 * least + 1e-6


@pytest.mark.timeout(20)
def test_a_request_that_is_under_way_is_cut_short_and_the_real_cause_is_told(clock, monkeypatch):
    def answer():
        if len(receiver.attempts) == 1:
            clock.sleep(57.5)
        else:
            clock.sleep(2)
            release.wait()
        return (503,)

    monkeypatch.setattr(webhook, "TIMEOUT", 3_600)
    release = threading.Event()
    with Receiver() as receiver:
        receiver.answer = answer
        try:
            with pytest.raises(cip83.InputError, match="the webhook: it answers HTTP 503"):
                list(cip83.scan(ROWS, sinks=cip83.Webhook(receiver.url, secret=SECRET)))
        finally:
            release.set()


@pytest.mark.slow
@pytest.mark.timeout(60)
def test_so_is_a_statement_and_it_never_takes_effect(postgresql, monkeypatch):
    def after_the_first_failure(_, message):
        if "trying again" in message:
            monkeypatch.setattr(store, "TIMEOUT", 3_600)

    def load():
        sink = cip83.Database(postgresql)
        return list(cip83.scan(ROWS, sinks=sink, on_warning=after_the_first_failure))

    load()
    with psycopg.connect(postgresql, autocommit=True) as db:
        db.execute("""
            DELETE FROM cip83_memos;
            CREATE FUNCTION hang() RETURNS trigger LANGUAGE plpgsql
                AS 'BEGIN PERFORM pg_sleep(3600); RETURN NULL; END';
            CREATE TRIGGER hang AFTER INSERT ON cip83_memos EXECUTE FUNCTION hang()""")
        monkeypatch.setattr(store, "TIMEOUT", 1)
        monkeypatch.setattr(service, "PATIENCE", 3)
        with pytest.raises(cip83.InputError, match="the database: it has not answered in 1 s"):
            load()
        assert db.execute("SELECT count(*) FROM cip83_memos").fetchone() == (0,)
