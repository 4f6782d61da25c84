"""Making a transaction's auxiliary data: with more labels, or as its body already names it."""

from __future__ import annotations

from collections.abc import Iterable

from cip83.cardano import splice
from cip83.cardano.transaction import AUXILIARY_TAG, blake2b_256, metadata_span
from cip83.formats import cbor
from cip83.formats.cbor import Raw, Tag


def labels_in(auxiliary: bytes | None) -> set[int]:
    span = auxiliary and metadata_span(auxiliary)
    if not auxiliary or not span:
        return set()
    return {cbor.uint(auxiliary, start) for start, _ in cbor.children(auxiliary, span[0], cbor.MAP)[0][::2]}


def merged(auxiliary: bytes | None, labels: dict[int, bytes]) -> bytes:
    """The bare map is the smallest form and is legal in every era; any other form is kept."""
    auxiliary = auxiliary or b"\xa0"
    span = metadata_span(auxiliary)
    mapping = auxiliary[span[0] : span[1]] if span else b"\xa0"
    for label, value in labels.items():
        mapping = splice.set_entry(mapping, label, value)
    if span:
        return splice.replace(auxiliary, span, mapping)
    after_tag = cbor.head(auxiliary, 0)[2]
    return auxiliary[:after_tag] + splice.set_entry(auxiliary[after_tag:], 0, mapping)


def with_hash(declared: bytes, encodings: Iterable[bytes]) -> bytes | None:
    """The auxiliary data that has this hash, if it is one of these or one of their eras' forms."""
    for encoded in encodings:
        labels = Raw(encoded)
        forms = (
            labels,
            [labels, []],
            Tag(AUXILIARY_TAG, {0: labels}),
            Tag(AUXILIARY_TAG, {0: labels, 1: [], 2: []}),  # As Alonzo's cardano-cli wrote it.
        )
        for auxiliary in map(cbor.encode, forms):
            if blake2b_256(auxiliary) == declared:
                return auxiliary
    return None
