"""What happens on a chain, as Hypothesis draws it. `ledger.building` turns that into blocks."""

from typing import NamedTuple

from hypothesis import Phase, settings
from hypothesis import strategies as st

from ledger.cast import (
    BYRON,
    CONTRACT,
    CUSTOMER,
    FAUCET,
    GIFT,
    LOOK_ALIKE,
    OWNERS,
    SAVINGS,
    SHOP,
    TICKET,
    TWIN,
    VAULT,
    WITH_KEYS,
    Owner,
)


class Pledge(NamedTuple):
    """The collateral of a transaction that runs a Plutus script. It may be one of the inputs too."""

    owner: Owner = CUSTOMER
    fails: bool = False
    #: Who gets the rest back. Tokens always come back.
    returns_to: Owner | None = None
    names_total: bool = True


class Plan(NamedTuple):
    payers: tuple[Owner, ...]
    payees: tuple[Owner, ...]
    has_memo: bool = True
    #: Each payer spends all that it has, and takes no change.
    sweeps: bool = False
    pledge: Pledge | None = None
    refers_to: Owner | None = None
    cosigner: Owner | None = None
    #: A token, which goes straight to the first payee.
    mints: str | None = None
    withdrawal: int = 0
    deposit: int = 0
    donation: int = 0
    #: They are left out before Dijkstra.
    subs: tuple["Plan", ...] = ()


class Step(NamedTuple):
    """A block, so many days after the one before."""

    days: int
    plans: tuple[Plan, ...]


class Fork(NamedTuple):
    depth: int
    #: The lost transactions come back, each a block later.
    they_return: bool
    then: Step

    def of(self, steps):
        kept, lost = steps[: -self.depth], steps[-self.depth :]
        instead = lost if self.they_return else [Step(1, ())] * self.depth
        return (*kept, Step(41, ()), *instead, self.then)


def _some(items, least, most):
    return st.lists(items, min_size=least, max_size=most).map(tuple)


def _maybe(items):
    return st.none() | items


_owners, _keys = st.sampled_from(OWNERS), st.sampled_from(WITH_KEYS)
_parts = {
    "payers": _some(_owners, 1, 2),
    "payees": _some(_owners, 1, 3),
    "has_memo": st.booleans(),
    "sweeps": st.sampled_from([False, False, True]),
    "refers_to": _maybe(_owners),
    "mints": st.sampled_from([None, None, TICKET, GIFT]),
}
_pledges = st.builds(Pledge, _keys, st.booleans(), _maybe(_keys), st.booleans())
_plans = st.builds(
    Plan,
    **_parts,
    pledge=_maybe(_pledges),
    cosigner=_maybe(_keys),
    withdrawal=st.sampled_from([0, 0, 7_000_003]),
    deposit=st.sampled_from([0, 0, 2_000_000]),
    donation=st.sampled_from([0, 0, 1_000_001]),
    subs=_some(st.fixed_dictionaries(_parts).map(lambda drawn: Plan(**drawn)), 0, 2),
)
_steps = st.builds(Step, st.integers(1, 40), _some(_plans, 2, 5))

histories = _some(_steps, 3, 5)
forks = st.builds(Fork, st.integers(1, 3), st.booleans(), _steps)
#: Whose books are kept.
holdings = st.lists(st.sampled_from(OWNERS[:-1]), min_size=1, max_size=3, unique=True).map(tuple)


def examples(count):
    """A chain is not shrunk, which would outlast a test's time-out. The failure names the transaction."""
    return settings(max_examples=count, phases=[Phase.explicit, Phase.generate], report_multiple_bugs=False)


def _pays(payer, *payees, **more):
    return Plan((payer,), payees, **more)


#: It runs beside the drawn ones, which change with Hypothesis's version, so that no feature is left to luck.
STORY = (
    Step(
        3,
        (
            _pays(CUSTOMER, SHOP),
            _pays(CUSTOMER, SHOP, SHOP, has_memo=False),
            _pays(CUSTOMER, SHOP, refers_to=SHOP),
            _pays(CUSTOMER, VAULT, mints=TICKET),
            _pays(SHOP, CUSTOMER, pledge=Pledge(SHOP, returns_to=SHOP)),
        ),
    ),
    Step(
        30,
        (
            _pays(CUSTOMER, SHOP, pledge=Pledge(fails=True)),
            _pays(CONTRACT, SHOP, pledge=Pledge(SHOP, fails=True, returns_to=SHOP)),
            _pays(SHOP, FAUCET, mints=GIFT, withdrawal=7_000_003),
            _pays(CUSTOMER, SHOP, has_memo=False, pledge=Pledge(SAVINGS, fails=True, names_total=False)),
            _pays(CUSTOMER, SHOP, BYRON, cosigner=SHOP),
        ),
    ),
    Step(
        30,
        (
            Plan((SHOP, FAUCET), (CONTRACT, BYRON), deposit=2_000_000, donation=1_000_001),
            _pays(SAVINGS, SHOP, CUSTOMER),
            _pays(TWIN, SHOP),
            _pays(LOOK_ALIKE, CUSTOMER),
            _pays(CUSTOMER, SAVINGS),
            _pays(VAULT, SHOP, has_memo=False),
            _pays(VAULT, CUSTOMER, mints=TICKET),
            _pays(CONTRACT, CUSTOMER, pledge=Pledge(SHOP)),
        ),
    ),
    Step(
        30,
        (
            _pays(CUSTOMER, SHOP, subs=(_pays(CUSTOMER, SHOP), _pays(SHOP, BYRON), _pays(TWIN, CUSTOMER))),
            _pays(CUSTOMER, TWIN, pledge=Pledge(fails=True), subs=(_pays(CUSTOMER, SHOP),)),
            _pays(BYRON, SHOP),
            _pays(SHOP, CUSTOMER, has_memo=False, sweeps=True),
            _pays(FAUCET, SHOP, SAVINGS),
        ),
    ),
)
STORY_FORK = Fork(2, False, Step(1, (_pays(CUSTOMER, SHOP),)))
EVERY_KIND = (SHOP, SAVINGS, VAULT, CONTRACT, BYRON)
