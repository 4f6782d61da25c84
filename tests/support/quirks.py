"""Stand-ins with what a real Dingo and a real Dolos were seen to do."""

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
