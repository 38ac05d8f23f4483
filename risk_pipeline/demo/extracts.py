"""A month of the synthetic book, as the bank's systems would export it."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import expit

from risk_pipeline.demo.book import STATUSES, Book
from risk_pipeline.demo.segments import SEGMENTS
from risk_pipeline.methods.arrays import Integers
from risk_pipeline.months import month_end


def obligor_name(number: int) -> str:
    return f"C{number:07d}"


def obligors(book: Book) -> pa.Table:
    """A row at the parent bank for everyone. A shared client has its term loan at the leasing company."""
    shared = book.two_entities & (book.limit > 0)
    slots = np.concatenate([np.arange(book.size), np.flatnonzero(shared)])
    leasing = np.arange(len(slots)) >= book.size
    loan, at_bank = np.where(shared[slots] == leasing, book.loan[slots], 0), ~leasing
    drawn = np.round(loan + book.line[slots] * at_bank, 2)
    share_overdue = np.where(book.technical_months > 0, 0.01, np.minimum(0.03 * book.late_months, 1))
    segment, holding = book.segment[slots], book.holding[slots]
    production_pd = np.where(book.account, 1.1 * book.account_rate, expit(0.1 + book.score))
    return pa.table(
        {
            "reporting_date": pa.repeat(month_end(book.month), len(slots)),
            "obligor_id": _names(book.id[slots]),
            "entity": _labels(["bank", "leasing"], leasing),
            "segment": _labels([s.name for s in SEGMENTS], segment),
            "legal_form": _labels([s.legal_form for s in SEGMENTS], segment),
            "turnover": pa.array(book.turnover[slots], from_pandas=True),
            "months_on_book": book.month - book.joined[slots],
            "status": _labels(STATUSES, book.status[slots]),
            "days_past_due": book.days_past_due[slots],
            "score": pa.array(book.score[slots], mask=~book.scored[slots]),
            "drawn": drawn,
            "committed": np.round(loan + book.limit[slots] * at_bank, 2),
            "overdue": np.round(drawn * share_overdue[slots], 2),
            "forborne": book.forborne[slots],
            "watchlist": book.watchlist[slots],
            "exclusion": pa.array(np.full(len(slots), "start-up"), mask=~_start_up(book)[slots]),
            "holding_id": pc.if_else(holding > 0, _names(holding), None),
            "override_notches": pa.array(np.where(book.id % 3, 1, -1)[slots], mask=~_overridden(book)[slots]),
            "production_pd": np.round(production_pd[slots], 6),
        }
    )


def facilities(book: Book) -> pa.Table:
    """A term loan for nearly everyone, and a credit line or an overdraft without a maturity for some."""
    borrowers = np.flatnonzero(~book.account)
    slots = np.concatenate([borrowers, np.flatnonzero(book.account | (book.limit > 0))])
    line = np.arange(len(slots)) >= len(borrowers)
    mortgage = np.array([s.asset_class == "mortgage" for s in SEGMENTS])[book.segment[slots]] & ~line
    owners = _names(book.id[slots])
    number = pa.array(np.where(line, 0, book.loan_number[slots])).cast(pa.string())
    origination_score = np.where(line, book.first_score[slots], book.origination_score[slots])
    return pa.table(
        {
            "reporting_date": pa.repeat(month_end(book.month), len(slots)),
            "facility_id": pc.binary_join_element_wise(owners, number, "-"),
            "obligor_id": owners,
            "origination_date": _first_days(np.where(line, book.joined[slots], book.originated[slots])),
            "maturity_date": pa.array(_first_days((book.originated + book.term)[slots]), mask=line),
            "drawn": np.where(line, book.line[slots], book.loan[slots]),
            "committed": np.where(line, book.limit[slots], book.loan[slots]),
            "origination_score": pa.array(origination_score, mask=~book.scored[slots]),
            "interest_rate": np.round(book.rate[slots] + 0.02 * line, 4),
            "amortisation": _labels(["linear", "bullet"], line),
            "product": _labels(["term_loan", "credit_line", "mortgage"], line + 2 * mortgage),
            "guaranteed": book.guaranteed[slots],
            "mortgage": mortgage,
        }
    )


def _start_up(book: Book) -> Any:
    return ~book.retail & (book.month - book.joined <= 5)


def _overridden(book: Book) -> Any:
    return ~book.retail & ~book.account & (book.id % 29 == 0)


def _names(numbers: Integers) -> pa.Array:
    return pc.binary_join_element_wise("C", pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 7, "0"), "")


def _labels(names: list[str], positions: Any) -> pa.Array:
    return pa.array(names).take(positions.astype(np.int64))


def _first_days(months: Integers) -> Any:
    return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")
