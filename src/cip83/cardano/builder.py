"""pycardano's objects. It takes seconds to import, so it is imported only once we are handed one."""

from __future__ import annotations

import dataclasses
from typing import Any

from cip83.errors import AttachError, InputError, UsageError


def is_pycardano(value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "pycardano" for kind in type(value).__mro__)


def to_cbor(value: Any) -> bytes:
    """The bytes that pycardano would submit for a Metadata, AuxiliaryData or Transaction."""
    if hasattr(value, "add_input_address"):  # A TransactionBuilder stands for its auxiliary data.
        return b"\xa0" if value.auxiliary_data is None else to_cbor(value.auxiliary_data)
    try:
        return bytes(value.to_cbor())
    except Exception as error:  # It raises its own, typeguard's and cbor2's.
        raise InputError(f"pycardano cannot serialise this {type(value).__name__}: {error}") from None


def merge_into(builder: Any, labels: dict[int, Any], replace: bool) -> None:
    """Give the builder new auxiliary data. The objects that it had are left unchanged."""
    if not is_pycardano(builder) or not hasattr(builder, "add_input_address"):
        raise UsageError(
            "attach takes a pycardano TransactionBuilder; for a transaction that is already built, "
            "use attach_to_transaction"
        )
    from pycardano.exception import InvalidArgumentException
    from pycardano.metadata import AuxiliaryData, Metadata

    make: Any = Metadata
    data = builder.auxiliary_data
    if isinstance(data, AuxiliaryData):
        data = data.data
    bare = data is None or isinstance(data, Metadata)
    existing = dict(((data if bare else data.metadata) or {}).items())
    if not replace and (clash := sorted(existing.keys() & labels.keys())):
        raise AttachError(f"the builder already has label {clash[0]}; pass replace=True to overwrite it")
    try:
        merged = make(labels)
    except InvalidArgumentException:
        raise AttachError(
            "pycardano cannot hold a map that repeats a key or has an array or map as a key; "
            "use attach_to_transaction"
        ) from None
    for label, value in existing.items():  # Set one by one: the constructor would check them again.
        if label not in labels:
            merged[label] = value
    builder.auxiliary_data = AuxiliaryData(merged if bare else dataclasses.replace(data, metadata=merged))
