"""The synthetic loan book, moved on a month at a time. Each slot holds an obligor; a leaver's goes to a newcomer."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from risk_pipeline.demo.economy import stress
from risk_pipeline.demo.segments import ACCOUNTS, SEGMENTS
from risk_pipeline.methods.arrays import Flags, Floats, Integers

STATUSES = ["performing", "past_due", "unlikely_to_pay", "bad_loan"]
PERFORMING, PAST_DUE, UNLIKELY_TO_PAY, BAD_LOAN = range(4)
_SCORE_SPREAD = 1.15
_SCORE_MEMORY = 0.985
DRAWN_BEFORE_DEFAULT = 0.4
_ACCOUNT_EVERY = 12
_SUBSIDIARY_EVERY = 25

ENTRY_SHARES = [0.5, 0.42, 0.08]
"""Of the three default statuses, among new defaults."""

# Monthly chances of leaving each default status: to cure, to the next status, and by closing the relationship.
CURE_RATES = np.array([0, 0.07, 0.022, 0])
WORSEN_RATES = np.array([0, 0.16, 0.045, 0])
CLOSE_RATES = np.array([0.005, 0.005, 0.008, 0.035])


@dataclass
class Default:
    """A real default episode, as far as it has gone. Months are indices."""

    obligor: int
    segment: int
    month: int
    status: int
    ead: float
    guaranteed: bool
    forborne: bool
    unlikely_to_pay_month: int | None = None
    bad_loan_month: int | None = None
    close_month: int | None = None
    cured: bool = False


class Book:
    def __init__(self, size: int, month: int, seed: int) -> None:
        self.size, self.month = size, month
        self.random = np.random.default_rng([seed, 0])
        self.defaults: list[Default] = []
        self._open: dict[int, Default] = {}
        self._next_id = 1
        shares = np.cumsum([segment.share for segment in SEGMENTS])
        self.segment: Integers = np.searchsorted(shares, (np.arange(size) + 0.5) / size)
        self.retail: Flags = np.array([segment.retail for segment in SEGMENTS])[self.segment]
        self._level: Floats = logit(np.array([segment.default_rate for segment in SEGMENTS]))[self.segment] - 0.45
        self.id, self.joined, self.status, self.days_past_due, self.late_months = np.zeros((5, size), np.int64)
        self.loan_number, self.originated, self.term, self.technical_months = np.zeros((4, size), np.int64)
        self.quality, self.turnover, self.principal, self.loan, self.rate = np.zeros((5, size))
        self.origination_score, self.first_score, self.limit, self.utilisation = np.zeros((4, size))
        self.forborne, self.watchlist, self.guaranteed, self.two_entities, self.scored = np.zeros((5, size), np.bool_)
        self._open_accounts()
        self._admit(np.ones(size, np.bool_), opening=True)

    @property
    def score(self) -> Floats:
        """About the log-odds of default. The rating model sees part of the cycle."""
        return np.round(self._level + self.quality + 0.12 * stress(self.month), 4)

    @property
    def line(self) -> Floats:
        """The amount drawn on the credit line. A client that defaults on an unused line has drawn it first."""
        on_account = np.where((self._account_drawn == 0) & (self.status != PERFORMING), self.limit, self._account_drawn)
        return np.where(self.account, on_account, np.round(self.limit * self.utilisation, 2))

    @property
    def holding(self) -> Integers:
        """The id of the obligor whose grade each takes, or 0: a few companies belong to a large one."""
        slots, large = np.arange(self.size), int((self.segment == 0).sum())
        held = (self.segment == 2) & (slots % _SUBSIDIARY_EVERY == 0) & (large > 0)
        return np.where(held, self.id[slots // _SUBSIDIARY_EVERY % max(large, 1)], 0)

    def advance(self) -> None:
        self.month += 1
        shock = self.random.normal(0, _SCORE_SPREAD * np.sqrt(1 - _SCORE_MEMORY**2), self.size)
        self.quality = _SCORE_MEMORY * self.quality + shock
        yearly_pd = expit(self._level + self.quality + 0.35 * stress(self.month))
        yearly_pd = np.where(self.account, expit(logit(self.account_rate) + 0.35 * stress(self.month)), yearly_pd)
        leaving = self._move_defaults()
        self._fall_behind(yearly_pd)
        self._repay()
        self._admit(leaving)

    def _open_accounts(self) -> None:
        """Sets some slots aside for clients without a term loan, who fill the pools."""
        self.account = np.zeros(self.size, np.bool_)
        self.account_rate, self._account_limit, self._account_drawn, self._account_days = np.zeros((4, self.size))
        for pools, accounts in ACCOUNTS.items():
            pooled = np.array([s.pools == pools and s.name != "PLU" for s in SEGMENTS])[self.segment]
            slots = np.flatnonzero(pooled)[_ACCOUNT_EVERY - 1 :: _ACCOUNT_EVERY]
            rota = [(a.default_rate, a.limit, a.drawn, a.days_past_due) for a in accounts for _ in range(a.weight)]
            self.account[slots] = True
            states = (self.account_rate, self._account_limit, self._account_drawn, self._account_days)
            for state, values in zip(states, np.array(rota).T, strict=True):
                state[slots] = np.resize(values, len(slots))

    def _chance(self, probability: float | Floats) -> Flags:
        return self.random.random(self.size) < probability

    def _move_defaults(self) -> Flags:
        real = (self.status != PERFORMING) & (self.technical_months == 0)
        leaving = self._chance(CLOSE_RATES[self.status]) & (real | (self.status == PERFORMING))
        cured = real & ~leaving & self._chance(CURE_RATES[self.status])
        worse = real & ~leaving & ~cured & self._chance(WORSEN_RATES[self.status])
        self.status[worse] += 1
        for slot in np.flatnonzero(worse).tolist():
            name = "bad_loan_month" if self.status[slot] == BAD_LOAN else "unlikely_to_pay_month"
            setattr(self._open[slot], name, self.month)
        for slot in np.flatnonzero(real & (leaving | cured)).tolist():
            episode = self._open.pop(slot)
            episode.close_month, episode.cured = self.month, bool(cured[slot])
        self.forborne |= cured & self._chance(0.4)
        paid_up = self.technical_months == 1
        self.technical_months = np.maximum(self.technical_months - 1, 0)
        self.utilisation[paid_up] *= 0.6
        self.status[cured | paid_up] = PERFORMING
        self.late_months[cured | paid_up] = 0
        return np.asarray(leaving)

    def _fall_behind(self, yearly_pd: Floats) -> None:
        sound = self.status == PERFORMING
        self.watchlist = np.where(self.watchlist, ~self._chance(0.12), sound & self._chance(yearly_pd / 25))
        self.forborne = np.where(self.forborne, ~self._chance(0.045), sound & self._chance(yearly_pd / 40))
        late = np.where(
            self.late_months > 0, self._chance(0.5) & (self.late_months < 3), self._chance(0.002 + yearly_pd / 9)
        )
        late &= ~self.account
        self.late_months = np.where(sound, (self.late_months + 1) * late, self.late_months + 1)
        trouble = np.maximum(1 + 2.0 * self.late_months, 1 + 2.0 * (self.forborne | self.watchlist))
        failing = sound & self._chance(0.8 * trouble * -np.log1p(-yearly_pd) / 12)
        technical = sound & ~failing & ~self.account & self._chance(0.0007)
        entry = self.random.choice([PAST_DUE, UNLIKELY_TO_PAY, BAD_LOAN], self.size, p=ENTRY_SHARES)
        self.status = np.where(failing, entry, np.where(technical, PAST_DUE, self.status))
        self.technical_months[technical] = self.random.integers(1, 4, technical.sum())
        self.late_months[failing | technical] = 4
        self.days_past_due = np.maximum(30 * self.late_months - self.id % 25, self._account_days).astype(np.int64)
        self.utilisation[failing] += DRAWN_BEFORE_DEFAULT * (1 - self.utilisation[failing])
        exposure = self.loan + self.line
        for slot in np.flatnonzero(failing).tolist():
            facts = (self.id[slot], self.segment[slot], self.month, self.status[slot], exposure[slot])
            self._open[slot] = Default(
                *(np.asarray(fact).item() for fact in (*facts, self.guaranteed[slot], self.forborne[slot]))
            )
            self.defaults.append(self._open[slot])

    def _repay(self) -> None:
        paying = self.status == PERFORMING
        drift = self.random.normal(0.01 * (0.5 + 0.12 * self.quality - self.utilisation), 0.04)
        self.utilisation = np.where(paying, np.clip(self.utilisation + drift, 0, 1), self.utilisation)
        self._lend(paying & (self.month >= self.originated + self.term), np.zeros(self.size, np.int64))
        left = 1 - (self.month - self.originated) / self.term
        self.loan = np.where(paying, np.round(self.principal * left, 2), self.loan)

    def _admit(self, slots: Flags, opening: bool = False) -> None:
        count, random = int(slots.sum()), self.random
        segment = self.segment[slots]
        for slot in np.flatnonzero(slots & (self.status != PERFORMING)).tolist():
            if episode := self._open.pop(slot, None):
                episode.close_month = self.month
        self.id[slots] = np.arange(self._next_id, self._next_id + count)
        self._next_id += count
        for state in (self.status, self.days_past_due, self.late_months, self.technical_months, self.loan_number):
            state[slots] = 0
        self.forborne[slots] = self.watchlist[slots] = False
        self.quality[slots] = random.normal(0, _SCORE_SPREAD, count)
        low, high = np.log(np.array([s.turnover or (np.nan, np.nan) for s in SEGMENTS]))[segment].T
        self.turnover[slots] = np.round(np.exp(low + (high - low) * random.uniform(0.01, 0.99, count)), -3)
        self.guaranteed[slots] = random.random(count) < 0.3
        self.scored[slots] = random.random(count) > 0.004
        self.two_entities[slots] = ~self.retail[slots] & (random.random(count) < 0.12)
        typical = np.array([s.typical_loan for s in SEGMENTS])[segment]
        has_line = random.random(count) < np.where(self.retail[slots], 0.15, 0.45)
        self.limit[slots] = has_line * np.round(0.3 * typical * random.lognormal(0, 0.7, count), -2)
        accounts = slots & self.account
        self.two_entities[accounts] = False
        self.limit[accounts], self.days_past_due[accounts] = self._account_limit[accounts], self._account_days[accounts]
        self.utilisation[slots] = random.uniform(0.1, 0.9, count)
        age = random.integers(0, 48, self.size) * opening
        self.joined[slots] = self.month - age[slots]
        self._lend(slots, age)
        self.first_score[slots] = self.origination_score[slots]

    def _lend(self, slots: Flags, age: Integers) -> None:
        count, random = int(slots.sum()), self.random
        segment = self.segment[slots]
        mortgage = np.array([s.asset_class == "mortgage" for s in SEGMENTS])[segment]
        self.loan_number[slots] += 1
        self.originated[slots] = self.month - age[slots]
        self.term[slots] = np.where(
            mortgage, random.choice([180, 240, 300], count), random.choice([60, 84, 120], count)
        )
        typical = np.array([s.typical_loan for s in SEGMENTS])[segment]
        self.principal[slots] = (np.round(typical * random.lognormal(0, 0.8, count), -2) + 500) * ~self.account[slots]
        self.loan[slots] = np.round(self.principal[slots] * (1 - age[slots] / self.term[slots]), 2)
        self.rate[slots] = np.round(0.035 + 0.008 * self.quality[slots].clip(-2, 4) - 0.008 * mortgage, 4)
        since = _SCORE_SPREAD * np.sqrt(1 - _SCORE_MEMORY ** (2 * age[slots]))
        then = _SCORE_MEMORY ** age[slots] * self.quality[slots] + since * random.normal(size=count)
        self.origination_score[slots] = np.round(self._level[slots] + then, 4)
