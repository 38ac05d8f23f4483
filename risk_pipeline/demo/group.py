"""What makes the synthetic book a banking group's: entities, dollar loans, cards, collateral, write-offs and sales."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.demo import extracts
from risk_pipeline.demo.book import DRAWN_BEFORE_DEFAULT, ENTRY_SHARES, STATUSES, Book
from risk_pipeline.demo.economy import FIRST_MONTH, house_price_growth, stress
from risk_pipeline.demo.segments import LOW_DEFAULT
from risk_pipeline.demo.workouts import true_loss_rate
from risk_pipeline.months import month_end
from risk_pipeline.settings import Settings

OWN_CCF = DRAWN_BEFORE_DEFAULT
SEGMENT_SETTINGS: dict[str, dict[str, Any]] = {
    "COI": {"lgd_method": "collateral", "unsecured_lgd": 0.6, "ccf": OWN_CCF},
    "SB": {"ccf_method": "estimate"},
}
SETTINGS: dict[str, Any] = {
    "sicr": {"max_absolute_pd": 0.04, "annualised": True, "cure_months": 3},
    "ecl": {
        "default_lgd": 0.35,
        "collateral": {
            "residential_property": {"haircut": 0.35, "years_to_sell": 3.0, "price_growth": house_price_growth.__name__}
        },
    },
}
_FIRST_DOLLAR_RATE = 1.15
_MONTHS_TO_WRITE_OFF = 18
_MONTHS_TO_SELL = 36
_AGENCY_RATINGS, _AGENCY_PDS = ["A", "BBB", "BB", "B", "CCC"], [0.001, 0.005, 0.02, 0.1]
_EVENT_COLUMNS = ["date", "facility_id", "kind", "amount", "proceeds"]


def dollar_rate(month: int) -> float:
    return round(_FIRST_DOLLAR_RATE + 0.09 * float(np.sin((month - FIRST_MONTH) / 11)), 4)


class Group:
    """Is shown each month of the book in turn, and remembers what was written off and sold."""

    def __init__(self) -> None:
        self._last = pd.DataFrame({"facility_id": [], "obligor_id": [], "drawn": [], "bad_months": []})
        self._written_off = pd.Series(dtype=float)
        self._houses = pd.Series(dtype=float)
        self._sold: set[str] = set()
        self._events: list[pd.DataFrame] = []

    def month(self, book: Book) -> dict[str, pa.Table]:
        """The monthly extracts, by input."""
        people = extracts.obligors(book).to_pandas()
        loans = self._derecognise(_loans(book, people), book.month)
        people = _with_amounts_of(loans, people[~people["obligor_id"].isin(self._sold)], book.month)
        frames = {"obligors": people, "collateral": self._collateral(loans, book.month)}
        frames["facilities"] = loans.drop(columns=["number", "status", "bad_months"])
        return {name: pa.Table.from_pandas(frame, preserve_index=False) for name, frame in frames.items()}

    def inputs(self, axis: range) -> dict[str, pd.DataFrame]:
        rates = pd.DataFrame({"date": map(month_end, axis), "currency": "USD", "rate": map(dollar_rate, axis)})
        events = pd.concat(self._events).sort_values(["date", "facility_id"])
        return {"fx_rates": rates, "derecognitions": events, "lgd_parameters": _large_firms_lgds(axis[0])}

    def _derecognise(self, loans: pd.DataFrame, month: int) -> pd.DataFrame:
        """A bad loan is cut by a third in time, sold in a December if it is old, and else written off as it ends."""
        last, day = self._last, month_end(month)
        sold = last[(last["bad_months"] >= _MONTHS_TO_SELL) & (month % 12 == 11)]
        self._sold.update(sold["obligor_id"])
        loans = loans[~loans["obligor_id"].isin(self._sold)]
        gone = last[~_among(last["facility_id"], loans["facility_id"]) & (last["bad_months"] > 0)]
        cut = last[(last["bad_months"] == _MONTHS_TO_WRITE_OFF) & ~last.index.isin(gone.index)]
        cut = cut.assign(kind="write_off", amount=(cut["drawn"] / 3).round(2), proceeds=np.nan)
        is_sold = gone["obligor_id"].isin(self._sold)
        gone = gone.assign(
            kind=np.where(is_sold, "sale", "write_off"),
            amount=gone["drawn"].where(is_sold, (0.5 * gone["drawn"]).round(2)),
            proceeds=(0.25 * gone["drawn"]).round(2).where(is_sold),
        )
        self._events.append(pd.concat([cut, gone]).query("amount > 0").assign(date=day)[_EVENT_COLUMNS])
        self._written_off = self._written_off.add(cut.set_index("facility_id")["amount"], fill_value=0)
        lost = loans["facility_id"].map(self._written_off).fillna(0)
        bad_months = loans["facility_id"].map(last.set_index("facility_id")["bad_months"]).fillna(0) + 1
        loans = loans.assign(
            **{name: (loans[name] - lost).clip(lower=0).round(2) for name in ("drawn", "committed")},
            bad_months=bad_months.where(loans["status"] == "bad_loan", 0),
        )
        self._last = loans[last.columns]
        return loans

    def _collateral(self, loans: pd.DataFrame, month: int) -> pd.DataFrame:
        """A house for each mortgage, bought at 70% to 100% loan to value; a state guarantee for some small firms."""
        mortgages = loans[loans["mortgage"]].set_index("facility_id")
        bought = mortgages["drawn"] / (0.7 + 0.05 * (mortgages["number"] % 7))
        grown = self._houses * (1 + house_price_growth(stress(month))) ** (1 / 12)
        self._houses = grown.reindex(mortgages.index).fillna(bought)
        houses = self._houses.round(-2).rename("value").reset_index().assign(kind="residential_property")
        backed = loans[loans["guaranteed"] & (loans["product"] == "term_loan") & (loans["number"] % 4 == 0)]
        guarantees = backed[["facility_id", "currency"]].assign(
            value=(0.8 * backed["drawn"]).round(2),
            kind="guarantee",
            guarantor_sector="sovereign",
            guarantor_rating="A",
            guarantor_country="IT",
        )
        items = pd.concat([houses, guarantees])
        names = items["kind"].str[0].str.upper() + "-" + items["facility_id"]
        return items.assign(reporting_date=month_end(month), collateral_id=names)


def _among(ids: pd.Series, others: pd.Series) -> pd.Series:
    """On Arrow's text, ``isin`` converts the others one by one."""
    return ids.astype(object).isin(others.to_numpy(object))


def _studied_lgd(asset_class: str, status: str, cycle: float) -> float:
    """From a study that the bank has bought, and that has found the truth."""
    rates = {name: true_loss_rate(asset_class, name, cycle=cycle) for name in STATUSES[1:]}
    return round(rates.get(status, float(np.dot(ENTRY_SHARES, list(rates.values())))), 3)


def _large_firms_lgds(month: int) -> pd.DataFrame:
    """They default too rarely for an estimate."""
    rows = []
    for segment, status in product(LOW_DEFAULT, STATUSES):
        usual, downturn = (_studied_lgd("corporate", status, cycle) for cycle in (0, 1))
        rows.append((month_end(month), segment, status, usual, downturn))
    return pd.DataFrame(rows, columns=["valid_from", "segment", "status", "lgd", "lgd_downturn"])


def _loans(book: Book, people: pd.DataFrame) -> pd.DataFrame:
    """The book's facilities with their entity and currency, and a card for every other household."""
    owners = people.drop_duplicates("obligor_id", keep="last").set_index("obligor_id")
    loans: pd.DataFrame = extracts.facilities(book).to_pandas()
    owner = owners.loc[loans["obligor_id"]].reset_index()
    number, term = loans["obligor_id"].str[1:].astype(int), loans["maturity_date"].notna()
    dollars = term & (owner["turnover"] > 10e6) & (number % 5 == 0)
    loans = loans.assign(
        **{
            name: loans[name].mask(dollars, (loans[name] * _FIRST_DOLLAR_RATE).round(2))
            for name in ("drawn", "committed")
        },
        entity=owner["entity"].where(term, "bank"),
        currency=np.where(dollars, "USD", "EUR"),
        amortisation=loans["amortisation"].mask(loans["mortgage"], "annuity"),
        asset_class=pd.Series("retail_other", loans.index).where(owner["turnover"].isna() & ~term),
        number=number,
        status=owner["status"],
    )
    holders = loans[term & owner["turnover"].isna() & (number % 2 == 0)]
    month_of_use = book.month * (holders["status"] == "performing")
    cards = holders.assign(
        facility_id=holders["facility_id"] + "c",
        maturity_date=None,
        drawn=(1500 + 1200 * np.sin(holders["number"] + month_of_use / 3)).round(2),
        committed=3000.0,
        interest_rate=0.15,
        amortisation="bullet",
        product="credit_card",
        asset_class="revolving",
        entity="bank",
        guaranteed=False,
        mortgage=False,
    )
    loans = pd.concat([loans, cards], ignore_index=True)
    # Its few defaults cannot show a downturn in mortgages, so for capital it takes their LGD from the study too.
    loans["lgd_downturn"] = np.where(loans["mortgage"], _studied_lgd("mortgage", "performing", cycle=1), np.nan)
    revolving = loans["maturity_date"].isna()
    on_demand = revolving & (
        (loans["product"] == "credit_card") | ~_among(loans["obligor_id"], loans["obligor_id"][~revolving])
    )
    return loans.assign(revolving=revolving, commitment=np.where(on_demand, "cancellable", "commitment"))


def _with_amounts_of(loans: pd.DataFrame, people: pd.DataFrame, month: int) -> pd.DataFrame:
    """The obligors, owing in euros what their facilities say, and with PDs in production on the master scale."""
    amounts, key = ["drawn", "committed"], ["obligor_id", "entity"]
    euros = loans[amounts].div(np.where(loans["currency"] == "USD", dollar_rate(month), 1), axis=0)
    owed = euros.groupby([loans[name] for name in key]).sum().round(2)
    people = people.drop(columns=amounts).join(owed, on=key).fillna(dict.fromkeys(amounts, 0.0))
    scale = Settings().pd.master_scale
    ranks = np.searchsorted([grade.upper_bound for grade in scale], people["production_pd"])
    households = people["legal_form"].isin(["joint_account", "individual", "sole_trader"])
    number = people["obligor_id"].str[1:].astype(int)
    rating = np.take(_AGENCY_RATINGS, np.searchsorted(_AGENCY_PDS, people["production_pd"]))
    return people.assign(
        sector=np.where(households, "household", "non_financial"),
        external_rating=pd.Series(rating, people.index).where((people["segment"] == "LC") & (number % 2 == 0)),
        overdue=people[["overdue", "drawn"]].min(axis=1),
        production_pd=np.take([grade.pd for grade in scale], ranks),
    )
