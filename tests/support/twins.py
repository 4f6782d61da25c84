"""Comparing each native reader with its Python twin. The property tests and the fuzzer both use it."""

from unittest import mock

from msgspec.structs import replace

from cip83 import Cip83Error, MalformedError, limits
from cip83.cardano import addresses, block_walk, links
from cip83.cardano.address_book import AddressBook
from cip83.cardano.wanted import Wanted
from cip83.formats import cbor
from cip83.formats.cbor import reading
from cip83.parsing.dialects import ledger
from cip83.parsing.records import Record
from support.chain import ADDRESS, SHOP

SHOPS_MEMOS = Wanted(AddressBook([addresses.parse(SHOP)]), all_payments=False)
PAYMENTS = Wanted(AddressBook([addresses.parse(ADDRESS)]), all_payments=True)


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


def described(item):
    if not isinstance(item, Record):
        return item
    return repr(replace(item, transfer=None)), item.transfer.body, outcome(item.transfer.witnesses)


def walked(wire, pos, most, wanted):
    found, end, fault = block_walk.walk(wire, pos, most, wanted)
    items = []
    for offset, one in found:
        items.append((offset, one.parts, one.header_fields))
        try:
            items += map(described, ledger.from_block(one, Record(str(offset), wanted=wanted)))
        except Cip83Error as error:
            items.append(str(error))
    return items, end, type(fault), str(fault), links.links_in(wire, pos, end, 1)


def assert_walks_agree(wire):
    starts = (
        (0, len(wire), None),
        (0, len(wire), SHOPS_MEMOS),
        (0, len(wire), PAYMENTS),
        (0, 1, None),
        (2, len(wire), None),
        (len(wire) + 9, 1, None),
    )
    for pos, most, wanted in starts:
        native = walked(wire, pos, most, wanted)
        with mock.patch.object(block_walk, "NATIVE", False):
            assert native == walked(wire, pos, most, wanted), (pos, most, wire[:100].hex())


def assert_addresses_agree(body):
    """The walk has passed over a body before its addresses are asked for, so it is whole CBOR."""
    if outcome(cbor.skip, body) == repr(len(body)):
        native = block_walk.address_starts(body, [0, 0])
        with mock.patch.object(block_walk, "NATIVE", False):
            assert native == block_walk.address_starts(body, [0, 0]), body[:100].hex()
