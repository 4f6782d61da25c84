"""Lines into label 674, and metadata into the forms that other tools take."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from cip83.cardano import metadata
from cip83.cardano.canonical import sorted_pairs
from cip83.cardano.metadata import LABEL, Metadata, values_of
from cip83.errors import MalformedError, UnsupportedModeError, UsageError
from cip83.formats import cbor
from cip83.formats.cbor import Pairs, make_map
from cip83.formats.text import escape_json
from cip83.memo import lines, validation
from cip83.modes import payload, registry
from cip83.modes.protocol import Secrets
from cip83.problems import Problem, errors_in

_KINDS = {
    "passphrase": "a passphrase (`passphrase=`)",
    "key": "a symmetric key (`key=`)",
    "recipient": "recipients (`to=`)",
    "signer": "a signing key (`sign_with=`)",
    "post-quantum": "a post-quantum key (`to=`), which is for the mode hpke",
}


def refuse_errors(problems: Iterable[Problem]) -> None:
    if errors := errors_in(problems):
        raise MalformedError.of(errors)


def with_memo(labels: Metadata, memo: dict[str, Any]) -> dict[Any, Any]:
    """`labels` with these `enc` and `msg` in place of its own, and all else kept."""
    old = (values_of(labels, LABEL) or [{}])[-1]
    kept = (
        [pair for pair in old.items() if pair[0] not in ("enc", "msg")]
        if isinstance(old, dict | Pairs)
        else []
    )
    others = [pair for pair in labels.items() if pair[0] != LABEL]
    merged = make_map([(LABEL, make_map([*memo.items(), *kept])), *others])
    if not isinstance(merged, dict):
        raise MalformedError(
            "a label appears twice or is no number; keep one of each", "duplicate-key", path=""
        )
    return merged


def plain_lines(labels: Metadata) -> list[str]:
    """The lines of a memo that is yet to be encrypted. Long ones are welcome: they will be split."""
    label = validation.read_label(labels)
    if label is None:
        raise MalformedError.of([validation.NO_MEMO])
    if label.mode not in ("plain", None):
        raise UsageError("this memo is already encrypted; decrypt it first")
    refuse_errors(problem for problem in label.problems if problem.code != "line-too-long")
    return label.msg or []


def encrypt(text: str | Iterable[str], name: str, secrets: Secrets, beside: Metadata) -> dict[Any, Any]:
    try:
        mode = registry.get(name)
    except UnsupportedModeError as error:
        raise UsageError(str(error)) from None
    if unusable := sorted(secrets.kinds() - set(mode.accepts)):
        usable = " or ".join(words for kind, words in _KINDS.items() if kind in mode.accepts) or "no secret"
        raise UsageError(f"mode {name} cannot use {_KINDS[unusable[0]]}; it takes {usable}; see `mode=`")
    msg = mode.encrypt(lines.prepare(text), secrets)
    labels = with_memo(beside, {"msg": msg} if name == "plain" else {"enc": name, "msg": msg})
    refuse_errors(validation.check_all(labels))
    # The two maps that were made here are put in canonical order. Those inside them keep theirs.
    labels[LABEL] = make_map(sorted_pairs(labels[LABEL].items()))
    return dict(sorted_pairs(labels.items()))


def _ur(labels: Metadata) -> str:
    from cip83.modes import bare

    label = validation.read_label(labels)
    if label is None or label.mode in registry.STANDARD or not label.msg:
        raise UsageError("only the modes crypto-msg, sealed and envelope have a UR; choose another format")
    if len(labels.items()) > 1 or len(values_of(labels, LABEL)[0].items()) > 2:
        raise UsageError("a UR holds the payload alone, and would lose the other labels and keys")
    return bare.to_ur(payload.from_msg(label.msg))


def serialize(labels: Metadata, form: str) -> bytes:
    """Every form but `cbor` is text with a final newline."""
    if form == "cbor":
        return cbor.encode(labels)
    if form == "hex":
        text = cbor.encode(labels).hex()
    elif form == "ur":
        text = _ur(labels)
    else:
        document = metadata.to_no_schema(labels) if form == "json" else metadata.to_detailed(labels)
        try:
            text = escape_json(json.dumps(document, ensure_ascii=False, indent=2))
        except RecursionError:
            raise UsageError("the metadata nests too deep for JSON; use cbor or hex") from None
    return f"{text}\n".encode()
