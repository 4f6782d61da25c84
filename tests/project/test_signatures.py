"""The public signatures say what may be passed, to a type checker and at run time."""

import inspect
import re
import sys
import typing
from pathlib import Path

import pytest

import cip83
from support import run, write
from support.chain import memo, tx_hash

PROGRAM = """
from contextlib import closing
from pathlib import Path

import cip83
from cip83.formats.components import SymmetricKey

memo = cip83.encrypt("hi", "crypto-msg", key=SymmetricKey.generate())
cip83.decrypt(memo, key=[Path("a"), "b"], passphrase=b"x")
cip83.decrypt(memo, key=3.5)  # wrong
cip83.decrypt(7)  # wrong
cip83.encrypt("hi", to=[None])  # wrong
with closing(cip83.scan([memo, ("id", memo), Path("a"), cip83.Koios(), open("a", "rb"), None])) as results:
    print([result.lines for result in results])
cip83.scan(3.5)  # wrong
cip83.watch(cip83.Node("a"), addresses=["addr"], confirmations=15).close()
cip83.watch("a")  # wrong
cip83.attach_to_transaction(b"", memo, keep_fee=True)
cip83.attach(b"", memo)  # wrong
"""


@pytest.mark.slow
def test_mypy_takes_what_is_right_and_rejects_what_is_wrong():
    done = run(sys.executable, "-m", "mypy", "--strict", write("program.py", PROGRAM))
    rejected = {int(number) for number in re.findall(r"program.py:(\d+): error", done.out)}
    assert rejected == {n for n, line in enumerate(PROGRAM.split("\n"), 1) if "# wrong" in line}, done.out


@pytest.mark.parametrize("name", cip83.__all__)
def test_hints_resolve_and_none_is_any(name):
    found = getattr(cip83, name)
    methods = (
        [one for one in vars(found).values() if inspect.isfunction(one)] if inspect.isclass(found) else []
    )
    for one in (found, *(method for method in methods if method.__name__ != "throw")):
        for hint in typing.get_type_hints(one).values():
            assert typing.Any not in (hint, *(typing.get_args(hint) if "|" in str(hint) else ()))


@pytest.mark.parametrize("wrong", [3.5, object()])
def test_an_argument_of_the_wrong_type_is_a_usage_error(wrong):
    hi, node = memo("hi"), cip83.Node("socket")
    calls = {
        cip83.encrypt: {"text": "hi"},
        cip83.serialize: {"metadata": hi},
        cip83.decrypt: {"source": hi},
        cip83.inspect: {"source": hi},
        cip83.repair: {"metadata": hi},
        cip83.scan: {"records": hi},
        cip83.watch: {"source": node},
        cip83.public_key: {"key": "00" * 32},
        cip83.disclose: {"source": hi, "lines": [1]},
        cip83.verify: {"source": hi, "proof": "ur:envelope/x"},
        cip83.attach_to_transaction: {
            "transaction": Path(__file__).parents[1] / "cases/writing/tx.hex",
            "metadata": hi,
            "pay_from_output": 1,
        },
        cip83.Node: {"socket": "socket"},
        cip83.Ogmios: {},
        cip83.Koios: {},
        cip83.Blockfrost: {"token": "t"},
        cip83.DbSync: {},
    }
    for call, arguments in calls.items():
        for name, parameter in inspect.signature(call).parameters.items():
            if not isinstance(parameter.default, bool):
                with pytest.raises(cip83.UsageError):
                    call(**{**arguments, name: wrong})
                    pytest.fail(f"{call.__name__} took a wrong {name}")


def test_a_lone_pair_is_one_record():
    for metadata in (memo("hi"), '{"674": {"msg": ["hi"]}}', "a11902a2a1636d736781626869"):
        assert [(r.tx_hash, r.lines) for r in cip83.scan((tx_hash(1), metadata))] == [(tx_hash(1), ["hi"])]
    assert len(list(cip83.scan(("a11902a2a1636d736781626869", memo("hi"))))) == 2
