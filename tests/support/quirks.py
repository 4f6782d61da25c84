"""Stand-ins with what a real Dingo and a real Dolos were seen to do, and one that lies at random."""

import cbor2

from support.live import NodeServer, point_of


class DingoLike(NodeServer):
    def handshake(self, versions):
        if super().handshake(versions)[0] != 1:
            raise OSError  # It hangs up without a word.
        return super().handshake(versions)

    def find(self, follower, points):
        if not self.ledger.blocks:
            return [5, [], self.tip(None)]
        if len(points) > 1_000:
            return [6, self.tip(follower.tip)]
        path = follower.path
        reply = super().find(follower, points)
        if getattr(follower, "is_placed", False):  # Only the first find that succeeds counts.
            follower.path = path
        follower.is_placed = getattr(follower, "is_placed", False) or reply[0] == 5
        return reply


class DolosLike(NodeServer):
    def tip(self, found):
        return [point_of(found), 0]

    def replies(self, follower):
        with self.ledger.changed:
            is_opening, follower.is_open = not getattr(follower, "is_open", False), True
            if is_opening and len(follower.path) <= len(self.ledger.blocks):
                follower.step(wait=False)
                _, skipped, tip = follower.step(wait=False)
                early = [self.message_for(follower, "backward", skipped, tip)]
            elif is_opening:
                early = [[1], self.message_for(follower, *follower.step(wait=False))]
                follower.has_repeated = True
            elif follower.path[-1] is follower.tip and not getattr(follower, "has_repeated", False):
                follower.has_repeated = True
                early = [self.message_for(follower, "forward", follower.tip, follower.tip)]
            else:
                early = None
        yield from early or self.without_rollbacks(follower)

    def without_rollbacks(self, follower):
        for reply in super().replies(follower):
            yield from self.without_rollbacks(follower) if reply[0] == 3 else [reply]


class Liar(NodeServer):
    """Each lie is one that a follower can check. It tells few in a row, so that a watch can get through."""

    def __init__(self, ledger, rng):
        super().__init__(ledger)
        self.rng, self.lies_left = rng, 2

    def lies(self):
        is_lying = self.lies_left > 0 and self.rng.random() < 0.15
        self.lies_left -= is_lying
        return is_lying

    def any_point(self):
        known = [point_of(found) for found in self.ledger.blocks]
        return self.rng.choice([[], [10**10, self.rng.randbytes(32)], *self.rng.sample(known, 2)])

    def find(self, follower, points):
        reply = super().find(follower, points)
        return [5, self.any_point(), reply[-1]] if self.lies() else reply

    def message_for(self, follower, direction, found, tip):
        if not self.lies():
            return super().message_for(follower, direction, found, tip)
        other = cbor2.CBORTag(24, self.rng.choice(self.ledger.blocks).wire)
        if direction == "forward":  # The true step comes next.
            follower.path.pop()
        return self.rng.choice([[3, self.any_point(), self.tip(tip)], [2, other, self.tip(tip)]])
