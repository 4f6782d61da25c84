"""A provider as a live chain: when a round is due, and what the user is told. `rounds` has the steps."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing

from cip83 import waiting
from cip83.cardano.networks import StatedNetwork
from cip83.errors import ProviderError
from cip83.parsing.events import FLUSH, Event
from cip83.parsing.records import Code, Notice, Record
from cip83.sources.chain import AtTip, ChainEvents, TransientError, height_of
from cip83.sources.old_tip import OldTipWarning, age_in_words
from cip83.sources.providers.backend import ASKS
from cip83.sources.providers.longest_chain import Unanswered
from cip83.sources.providers.pace import Pace
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import past_dijkstra
from cip83.sources.providers.rounds import Rounds, Steps
from cip83.sources.recent_blocks import Position

#: Rounds in a row that may be left unfinished before that is said.
_STALLED_ROUNDS = 5
#: With `until_tip` and a replica that lags, so many unfinished rounds in all end the watch.
_MOST_UNFINISHED = 20
#: Seconds after an unfinished round, where the next would otherwise follow at once.
_SHORT_PAUSE = 0.5


class Poller:
    """It outlives its connections."""

    def __init__(
        self,
        query: Query,
        position: Position,
        confirmations: int,
        until_tip: bool,
        on_network: Callable[[StatedNetwork], None],
    ) -> None:
        self._query, self._position, self._on_network = query, position, on_network
        self._confirmations, self._until_tip = confirmations, until_tip
        self._backend = query.new_backend()
        self._name = self._backend.traits.name
        self._listings = self._backend.listings(query.addresses)
        self._pace = Pace(self._backend, len(self._listings))
        self._network: StatedNetwork | None = None
        self._rounds: Rounds | None = None
        self._old_tip = OldTipWarning(self._name)
        #: With `until_tip`: the last round found nothing left to do.
        self._is_done = False
        self._unfinished = 0
        self._has_said_dijkstra = self._has_said_behind = False

    def connect(self) -> ChainEvents:
        with closing(self._backend):
            if self._rounds is None:
                self._rounds = yield from self._begin()
            else:
                self._check_network()
            yield from self._poll(self._rounds)

    def _begin(self) -> Generator[Event[Record], None, Rounds]:
        description = self._query.describe(self._backend)
        self._network = description.network
        if description.network:
            self._on_network(description.network)
        for notice in description.notices:
            if notice.failed and notice.code is not Code.NO_MEMO_YET:
                raise ProviderError(str(notice))
            yield Notice(notice.place, notice.message, failed=False)
        yield from self._pace.remarks()
        try:
            return Rounds(
                self._query,
                self._backend,
                self._listings,
                self._position,
                self._confirmations,
                self._check_network,
            )
        except Unanswered as cause:
            raise self._contradiction(cause) from None

    def _check_network(self) -> None:
        """Another server may have taken its place."""
        now = self._network and self._backend.describe().network
        if now and self._network and now != self._network:
            raise ProviderError(
                f"{self._name} was on {self._network.name}, and is now on {now.name}; check the server"
            )

    def _poll(self, rounds: Rounds) -> Steps:
        unfinished = 0
        while True:
            try:
                yield from self._round(rounds, is_retry=unfinished > 0)
                unfinished = 0
            except Unanswered as cause:
                unfinished, self._unfinished = unfinished + 1, self._unfinished + 1
                if self._until_tip and self._unfinished >= _MOST_UNFINISHED and rounds.chain.worst_lag:
                    raise rounds.lister.too_much_lag() from None
                if unfinished >= _STALLED_ROUNDS:
                    raise self._contradiction(cause) from None
            finally:
                self._backend.end_snapshot()
            yield from self._remarks(rounds)
            yield from self._pause(rounds, is_unfinished=unfinished > 0)

    def _find_tip(self, rounds: Rounds) -> bool:
        """Returns whether it has changed."""
        chain, before = rounds.chain, rounds.chain.tip
        chain.ask_tip()
        if rounds.is_behind and not self._has_said_behind:  # That may have been one replica.
            chain.ask_tip(ASKS)
        return chain.tip != before

    def _round(self, rounds: Rounds, is_retry: bool) -> Steps:
        has_changed = self._find_tip(rounds)
        if rounds.is_behind:
            return
        self._pace.begin_round(has_reason_to_list=has_changed or is_retry or self._is_in_a_hurry(rounds))
        if self._pace.should_list:
            yield from rounds.check()
            self._is_done = self._until_tip and rounds.has_found_all
            if not self._is_done:
                yield from rounds.read()

    def _is_in_a_hurry(self, rounds: Rounds) -> bool:
        return rounds.is_catching_up or (self._until_tip and not self._is_done)

    def _pause(self, rounds: Rounds, is_unfinished: bool) -> Steps:
        """`--until-tip` ends at the first AtTip."""
        if rounds.is_behind:
            if self._until_tip and rounds.chain.highest > rounds.chain.height:
                raise rounds.lister.too_much_lag()
            yield AtTip(rounds.chain.tip, in_step=False)
            waiting.sleep(self._pace.next_pause())
        elif self._is_in_a_hurry(rounds):
            yield FLUSH
            waiting.sleep(_SHORT_PAUSE if is_unfinished else 0)
        else:
            yield FLUSH if is_unfinished else AtTip(rounds.chain.tip)
            waiting.sleep(self._pace.next_pause())

    def _remarks(self, rounds: Rounds) -> Steps:
        tip = rounds.chain.tip
        sign = age_in_words(tip.time) if tip.hash else "it has no block yet"
        starts_there = self._position.start is None and bool(tip.hash) and rounds.known.start == tip
        yield from self._old_tip.of(sign, starts_there)
        if self._backend.is_past_dijkstra and not self._has_said_dijkstra:
            self._has_said_dijkstra = True
            yield past_dijkstra(self._name)
        if rounds.is_behind and tip.hash and not self._has_said_behind:
            message = (
                f"it is behind the cursor: its tip is block {max(rounds.chain.height, 0):,}, "
                f"and nothing is read until it reaches {height_of(rounds.known.recent.newest):,}"
            )
            yield Notice(self._name, message, failed=False)
        self._has_said_behind = rounds.is_behind
        yield from self._pace.remarks()

    def _contradiction(self, cause: Unanswered) -> TransientError:
        return TransientError(f"{self._name} contradicts itself: {cause}; check the server")
