from collections.abc import Callable
from typing import TypeVar

_Block = TypeVar("_Block")

def sound_blocks(
    data: bytes,
    pos: int,
    most: int,
    kinds: tuple[tuple[Callable[[bytes, list[tuple[int, int]], list[tuple[int, int]]], _Block], bool], ...],
    most_values: int,
    deepest: int,
    /,
) -> tuple[list[tuple[int, _Block]], int, int]: ...
