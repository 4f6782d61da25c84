"""Plans become transactions that balance, in blocks. It takes cbor2 and hashlib, and none of our code."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import cbor2

from ledger import cast
from ledger.cast import ADA, BYRON, CONTRACT, FAUCET, USD, VAULT, Owner
from ledger.plans import Plan, Pledge, Step
from support import chain as cbor_chain
from support.chain import blake
from support.live import Block, items_in

#: On preprod, the time of slot 0 if every slot had lasted a second; and the slot of 2025-11-20.
SLOT_ZERO, _FIRST_SLOT = 1_655_683_200, 107_913_600
GENESIS = "99" * 32
#: JavaScript's numbers cannot hold the sum of the dollars.
_GRANT = {ADA: 10**13, USD: 2**57 + 1}
#: It gives everyone ada and dollars. Its memo keeps db-sync from looking as if it kept none.
_OPENING = Step(0, (Plan((FAUCET,), (FAUCET, *cast.OWNERS)),))
_SIGNATURE = bytes(64)


class Output(NamedTuple):
    tx_hash: str
    index: int
    owner: Owner
    value: Counter


@dataclass
class Tx:
    plan: Plan
    memo: str | None
    valid: bool
    inputs: list
    references: list
    collateral: list = field(default_factory=list)
    outputs: list = field(default_factory=list)
    #: The collateral return, if it has one.
    returned: list = field(default_factory=list)
    subs: list = field(default_factory=list)
    #: What its body names. A sub-transaction has none.
    fee: int | None = None
    #: As `support.chain` has a transaction.
    value: list | None = None
    hash: str = ""
    parent: str | None = None
    height: int = 0
    position: int = 0
    time: int = 0

    @property
    def used_up(self):
        return self.inputs if self.valid else self.collateral

    @property
    def made(self):
        return self.outputs if self.valid else self.returned

    @property
    def signers(self):
        """The owners whose keys or scripts had to agree."""
        needed = [spent.owner for spent in self.inputs + self.collateral]
        return list(dict.fromkeys(filter(None, [*needed, self.plan.cosigner])))


def total(outputs):
    return sum((output.value for output in outputs), Counter())


def _tokens(value):
    by_policy = {}
    for unit, amount in value.items():
        if unit != ADA:
            policy, name = map(bytes.fromhex, unit.split("."))
            by_policy.setdefault(policy, {})[name] = amount
    return by_policy


def _encoded(owner, value, as_map):
    amount = [value[ADA], _tokens(value)] if _tokens(value) else value[ADA]
    return {0: owner.raw, 1: amount} if as_map else [owner.raw, amount]


def _places(outputs):
    return outputs and cbor2.CBORTag(258, [[bytes.fromhex(one.tx_hash), one.index] for one in outputs])


def _shares(plan, funds):
    """The payees take turns at a part of what is left. The first of them gets no share of the tokens."""
    takers = [*plan.payees] if plan.sweeps else [*plan.payees, plan.payers[0]]
    shares = []
    for number, owner in enumerate(takers[:-1]):
        share = +Counter({unit: amount // 4 for unit, amount in funds.items() if number or unit == ADA})
        shares.append((owner, share))
        funds = funds - share
    shares.append((takers[-1], funds))
    if plan.mints:
        shares[0][1][plan.mints] += 40
    return shares


def _witnesses(tx):
    runs_multisig = VAULT in tx.signers or bool(tx.plan.mints)
    keys = [owner.key for owner in tx.signers if owner.key and owner != BYRON]
    keys += cast.TREASURERS * runs_multisig
    keys += [cast.STAKE_KEY] * bool(tx.plan.withdrawal or tx.plan.deposit)
    bootstrap = [BYRON.key, _SIGNATURE, cast.CHAIN_CODE, cbor2.dumps(cast.BYRON_ATTRIBUTES)]
    kinds = {
        0: [[key, _SIGNATURE] for key in dict.fromkeys(keys)],
        1: [cast.MULTISIG] * runs_multisig,
        2: [bootstrap] * (BYRON in tx.signers),
        7: [cast.PLUTUS] * bool(tx.collateral),
    }
    return {kind: cbor2.CBORTag(258, held) for kind, held in kinds.items() if held}


def _withdrawals(tx):
    """To withdraw nothing from a script's account is the usual way to make it run."""
    own = {cast.STAKE: tx.plan.withdrawal} if tx.plan.withdrawal else {}
    return own | ({b"\xf0" + CONTRACT.guard: 0} if tx.collateral else {})


class Chain:
    def __init__(self, steps, dijkstra=False):
        self.dijkstra = dijkstra
        #: The top-level transactions, the genesis's outputs, and the outputs that are not spent.
        self.blocks, self.txs, self.genesis, self.unspent = [], [], [], []
        self._count = 0
        for step in (_OPENING, *steps):
            self._add_block(step)

    @property
    def parts(self):
        """Each transaction, and after it its sub-transactions."""
        return [part for tx in self.txs for part in (tx, *tx.subs)]

    def _held_by(self, owner, taken=()):
        """What is too little for a fee and a deposit stays where it is."""
        held = [one for one in self.unspent if one.owner == owner and one not in taken]
        return [one for one in held if one.value[ADA] > 10**8]

    def _funds_of(self, owner, taken=()):
        """The faucet stands in for an owner who has nothing."""
        if owner != FAUCET and (held := self._held_by(owner, taken)):
            return held
        self.genesis.append(Output(GENESIS, len(self.genesis), FAUCET, Counter(_GRANT)))
        return self.genesis[-1:]

    def _begin(self, plan, valid, taken):
        """`taken` gains its inputs, so that no other part of the transaction spends them."""
        self._count += 1
        inputs = []
        for payer in plan.payers:
            inputs += self._funds_of(payer, taken + inputs)[: None if plan.sweeps else 1]
        taken += inputs
        references = self._held_by(plan.refers_to, taken)[-1:]
        return Tx(plan, f"Invoice {self._count}" if plan.has_memo else None, valid, inputs, references)

    def _pledge(self, tx, pledge):
        """The body's fields for it, and the shares that come back."""
        tx.collateral = self._funds_of(pledge.owner)[:1]
        held = total(tx.collateral)
        taker = pledge.returns_to or (tx.collateral[0].owner if _tokens(held) else None)
        lost = 2 * tx.fee if taker else held[ADA]
        back = [(taker, held - Counter({ADA: lost}))] if taker else []
        fields = {
            13: _places(tx.collateral),
            16: _encoded(*back[0], as_map=True) if back else None,
            17: lost if pledge.names_total else None,
        }
        return fields, back

    def _finish(self, tx, fields, back=()):
        plan, funds = tx.plan, total(tx.inputs)
        funds[ADA] += plan.withdrawal - plan.deposit - plan.donation - (tx.fee or 0)
        shares = _shares(plan, funds)
        metadata = cbor_chain.memo(tx.memo) if tx.memo else None
        body = {
            0: _places(tx.inputs),
            1: [_encoded(*share, as_map=number % 2) for number, share in enumerate(shares)],
            2: tx.fee,
            4: plan.deposit and [[7, [0, cast.STAKE[1:]], plan.deposit]],
            5: _withdrawals(tx),
            7: metadata and blake(cbor2.dumps(metadata)),
            9: plan.mints and _tokens({plan.mints: 40}),
            14: plan.cosigner and plan.cosigner != BYRON and [plan.cosigner.guard],
            18: _places(tx.references),
            22: plan.donation,
            **fields,
        }
        tx.value = [
            {key: held for key, held in sorted(body.items()) if held},
            _witnesses(tx),
            tx.valid,
            metadata,
        ]
        tx.hash = cbor_chain.id_of(tx.value)
        made = [Output(tx.hash, index, *share) for index, share in enumerate([*shares, *back])]
        tx.outputs, tx.returned = made[: len(shares)], made[len(shares) :]

    def _transaction(self, plan):
        sub_plans = plan.subs if self.dijkstra else ()
        spends_contract = any(CONTRACT in part.payers for part in (plan, *sub_plans))
        pledge = plan.pledge or (Pledge() if spends_contract else None)
        valid, taken = not (pledge and pledge.fails), []
        tx = self._begin(plan, valid, taken)
        tx.fee = 170_000 + self._count
        fields, back = self._pledge(tx, pledge) if pledge else ({}, [])
        tx.subs = [self._begin(one, valid, taken) for one in sub_plans]
        for sub in tx.subs:
            self._finish(sub, {})
        if tx.subs:
            inner = [sub.value for sub in tx.subs]
            fields[23] = cbor2.CBORTag(258, [[body, signed, memo] for body, signed, _, memo in inner])
        self._finish(tx, fields, back)
        for sub in tx.subs:
            sub.parent = tx.hash
        for part in (*tx.subs, tx):
            self.unspent = [one for one in self.unspent if one not in part.used_up] + part.made
        return tx

    def _add_block(self, step):
        last = self.blocks[-1] if self.blocks else Block(b"", 0, _FIRST_SLOT, bytes(32), b"")
        height, slot = last.height + 1, last.slot + step.days * 86_400
        txs = [self._transaction(plan) for plan in step.plans]
        for position, tx in enumerate(txs):
            for part in (tx, *tx.subs):
                part.height, part.position, part.time = height, position, SLOT_ZERO + slot
        encode = cbor_chain.dijkstra_block if self.dijkstra else cbor_chain.block
        wire = encode([tx.value for tx in txs], slot=slot, height=height, previous=last.hash)
        self.blocks.append(Block(wire, height, slot, blake(next(items_in(wire, 3))), last.hash))
        self.txs += txs
