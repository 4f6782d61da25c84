from cip83.cardano.block import Edges

def setup(most_values: int, most_children: int, deepest: int, /) -> None: ...
def blocks(
    data: bytes, pos: int, part: int, most: int, /
) -> tuple[list[tuple[int, Edges, Edges, Edges, Edges, Edges]], int, int]:
    """The blocks in which this part is not empty; where the walk stopped; and what is left of `most`.

    Each is its offset, the edges of its header's fields, its three `inner_edges`, and the edges of its parts.
    """

def headers(data: bytes, pos: int, end: int, /) -> tuple[list[tuple[int, int, bytes, str]], int]:
    """Of blocks that a walk has passed: the height, slot, header and parent's hash; and where it stopped."""

def addresses(data: bytes, bodies: list[int], length: int, /) -> list[bytes] | None:
    """The first bytes of each output's address, in the bodies at these offsets. None if one is unusual."""
