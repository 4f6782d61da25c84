"""An envelope as an indented tree, each element behind the start of its digest."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, repeat

from cip83.formats import cbor
from cip83.formats.cbor import Tag
from cip83.formats.components import ARID, Generation, PublicKeys, Salt, SealedMessage, Signature
from cip83.formats.diagnostic import diagnostic
from cip83.formats.envelope.elements import Element

_COMMON = {3: "signed", 4: "note", 5: "hasRecipient", 6: "sskrShare"}
_KNOWN_VALUES = {
    Generation.CURRENT: {**_COMMON, 1: "isA", 2: "id", 15: "salt", 16: "date", 19: "hasSecret"},
    Generation.V2022: {**_COMMON, 1: "id", 2: "isA", 3: "verifiedBy", 17: "salt"},
}
_LEAF_NAMES = {
    40027: "EncryptedKey",
    **{
        form[0]: kind.__name__
        for kind in (ARID, PublicKeys, Salt, SealedMessage)
        for form in kind.FORMS
        if form
    },
    **{form[0]: "Signature (not checked)" for form in Signature.FORMS if form},
}
_ROLES = {"assertion": ("pred ", "obj "), "node": ("subj ",), "wrapped": ("cont ",)}


def _summary(element: Element) -> str:
    if element.kind == "known-value":
        return f"'{_KNOWN_VALUES[element.generation].get(element.value, element.value)}'"
    if element.kind != "leaf":
        return element.kind.upper()
    item = cbor.decode(element.value)
    return _LEAF_NAMES[item.tag] if isinstance(item, Tag) and item.tag in _LEAF_NAMES else diagnostic(item)


def lines(root: Element) -> Iterator[str]:
    stack = [(root, "", "")]
    while stack:
        element, indent, role = stack.pop()
        yield f"{indent}{element.digest[:4].hex()} {role}{_summary(element)}"
        if element.children:
            deeper, roles = indent + "    ", chain(_ROLES[element.kind], repeat(""))
            stack += reversed([(child, deeper, next(roles)) for child in element.children])
