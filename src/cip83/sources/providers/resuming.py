"""Finding a watch's place on a provider: its tip, a block that the user names, or the blocks of a cursor."""

from __future__ import annotations

from cip83.sources.chain import Point, behind_the_start, height_of
from cip83.sources.providers.known_blocks import KnownBlocks, TrackedBlock
from cip83.sources.providers.longest_chain import LongestChain
from cip83.sources.recent_blocks import Position, RecentBlocks

#: Of this many replies, the highest names the tip at which a watch begins.
_TIP_ASKS = 3


def _with_height(chain: LongestChain, point: Point) -> Point:
    """One that the chain lacks gets the height that it would have had, and is then found to be gone."""
    if point.height is not None:
        return point
    if sighting := chain.blocks([point.hash]).get(point.hash):
        return sighting.point
    if chain.tip.slot < point.slot:
        raise behind_the_start(chain.name, chain.tip, point)
    return point._replace(height=max(height_of(chain.block_before(point)) + 1, 1))


def known_blocks(chain: LongestChain, position: Position) -> KnownBlocks:
    for _ in range(min(_TIP_ASKS, chain.asks)):
        chain.ask_tip()
    start = position.start or chain.tip
    blocks = {
        point.hash: TrackedBlock(_with_height(chain, point), position.tip_heights.get(point.hash, -1))
        for point in position.blocks_from(start)
    }
    for tx_hash, point in position.reported.items():
        blocks[point.hash].txs.add(tx_hash)
    points = [block.point for block in blocks.values()]
    recent = RecentBlocks(position.recent.depth, points, position.recent.began_at_tip)
    return KnownBlocks(chain, recent, blocks.values(), start)
