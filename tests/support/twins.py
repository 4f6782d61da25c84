"""Comparing each native reader with its Python twin. The property tests and the fuzzer both use it."""

from unittest import mock

from cip83 import MalformedError, limits
from cip83.cardano import block
from cip83.formats import cbor
from cip83.formats.cbor import reading


def outcome(call, *arguments):
    try:
        return repr(call(*arguments))  # Unlike ==, repr tells 1 from True, and takes NaN for NaN.
    except MalformedError as error:
        return type(error), str(error)


def assert_twins_agree(wire):
    for name, *arguments in (
        ("head", 0),
        ("uint", len(wire) // 3),
        ("skip", 0),
        ("skip", len(wire) // 2),
        ("skip", len(wire) + 9),
        ("children", 0),
        ("children", 0, cbor.MAP),
        ("fields", 0),
        ("decode", limits.STRUCTURE_NESTING, "strict"),
        ("decode", 3, "surrogateescape"),
    ):
        native, python = (outcome(getattr(twin, name), wire, *arguments) for twin in (cbor._native, reading))
        assert native == python, (name, wire[:100].hex())


def walked(wire, pos, most):
    found, end, fault = block.walk(wire, pos, most)
    return found, end, type(fault), str(fault)


def assert_walks_agree(wire):
    for pos, most in ((0, len(wire)), (0, 1), (2, len(wire)), (len(wire) + 9, 1)):
        native = walked(wire, pos, most)
        with mock.patch.object(block, "NATIVE", False):
            assert native == walked(wire, pos, most), (pos, most, wire[:100].hex())
