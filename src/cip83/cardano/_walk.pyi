from collections.abc import Callable

from cip83.cardano.block import Block, UsualMemo

_Makers = tuple[Callable[[], object], type[UsualMemo], str, str, str]

def sound_blocks(
    data: bytes,
    pos: int,
    most: int,
    kinds: tuple[tuple[type[Block], bool], tuple[type[Block], bool]],
    keeps_memo: Callable[[bytes, bytes, bool], bool] | None,
    makers: _Makers,
    most_values: int,
    deepest: int,
    /,
) -> tuple[list[tuple[int, Block | UsualMemo]], int, int]: ...
