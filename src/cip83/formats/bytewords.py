"""Bytewords (BCR-2020-012): bytes as words, with a CRC-32 at the end."""

from __future__ import annotations

import re
import zlib
from typing import Literal

from cip83.errors import MalformedError

_TABLE = """
able acid also apex aqua arch atom aunt away axis back bald barn belt beta bias blue body brag brew
bulb buzz calm cash cats chef city claw code cola cook cost crux curl cusp cyan dark data days deli
dice diet door down draw drop drum dull duty each easy echo edge epic even exam exit eyes fact fair
fern figs film fish fizz flap flew flux foxy free frog fuel fund gala game gear gems gift girl glow
good gray grim guru gush gyro half hang hard hawk heat help high hill holy hope horn huts iced idea
idle inch inky into iris iron item jade jazz join jolt jowl judo jugs jump junk jury keep keno kept
keys kick kiln king kite kiwi knob lamb lava lazy leaf legs liar limp lion list logo loud love luau
luck lung main many math maze memo menu meow mild mint miss monk nail navy need news next noon note
numb obey oboe omit onyx open oval owls paid part peck play plus poem pool pose puff puma purr quad
quiz race ramp real redo rich road rock roof ruby ruin runs rust safe saga scar sets silk skew slot
soap solo song stub surf swan taco task taxi tent tied time tiny toil tomb toys trip tuna twin ugly
undo unit urge user vast very veto vial vibe view visa void vows wall wand warm wasp wave waxy webs
what when whiz wolf work yank yawn yell yoga yurt zaps zero zest zinc zone zoom
"""
_WORDS = _TABLE.split()
_MINIMAL = [word[0] + word[3] for word in _WORDS]
_VALUES = {word: value for words in (_WORDS, _MINIMAL) for value, word in enumerate(words)}


def checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "big")


def encode(data: bytes, style: Literal["standard", "uri", "minimal"] = "minimal") -> str:
    words = _MINIMAL if style == "minimal" else _WORDS
    separator = {"standard": " ", "uri": "-", "minimal": ""}[style]
    return separator.join(words[byte] for byte in data + checksum(data))


def decode(text: str) -> bytes:
    """Read any of the three styles, in either case. Errors never quote the text: it may be a key."""
    words = re.split(r"[\s-]+", text.strip().lower())
    if len(words) == 1:
        words = [words[0][at : at + 2] for at in range(0, len(words[0]), 2)]
    for number, word in enumerate(words, 1):
        if word not in _VALUES:
            raise MalformedError(f"word {number} is not a Byteword; copy the text again, whole")
    data = bytes(_VALUES[word] for word in words)
    if len(data) < 4 or checksum(data[:-4]) != data[-4:]:
        raise MalformedError("the Bytewords checksum is wrong; copy the text again, whole")
    return data[:-4]
