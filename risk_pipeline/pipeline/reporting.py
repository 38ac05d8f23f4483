"""A live month's report and findings, with what the published tables cannot tell: what is stale, and approval packs."""

from collections.abc import Sequence
from pathlib import Path

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.pack import approval_packs
from risk_pipeline.pipeline.survey import Survey, survey
from risk_pipeline.report.attention import attention
from risk_pipeline.report.editions import latest_month
from risk_pipeline.report.findings import decisions, ranked, short_list
from risk_pipeline.report.formats import counted
from risk_pipeline.report.source import Source
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import altered_files
from risk_pipeline.warehouse.soundness import DamagedFileError

_UNSOUND = "The inputs or settings now have problems, so these figures may be out of date. See `check`."


def report_live(home: Home, month: int | None, listener: Listener) -> Path:
    """Of the latest built month, unless one is given."""
    from risk_pipeline.report.write import write_report

    notices, packs = [], {}
    try:
        if home.catalog.exists():
            with survey(home, listener) as found:
                shown = (latest_month(found.manifest.entries) or 0) if month is None else month
                found.require_sound_month(shown)
                notices, packs = _staleness(found, shown), approval_packs(found, shown)
    except DamagedFileError:
        raise
    except BadInputError:
        notices = [_UNSOUND]
    for notice in notices:
        listener.warn(notice)
    return write_report(home, month, notices=notices, packs=packs)


def report_of(found: Survey, month: int) -> Path:
    from risk_pipeline.report.write import write_report

    found.require_sound_month(month)
    return write_report(found.home, month, notices=_staleness(found, month), packs=approval_packs(found, month))


def findings_in_brief(found: Survey, last: int | None, whole: bool, said: Sequence[str], unsaid: int) -> list[str]:
    """The list of the report's first page, for the last month of a run, and where to find the rest.

    A run of the ``whole`` home leaves nothing stale. What it has ``said`` is not repeated, and ``unsaid`` counts the
    findings of any month that it has left to this list.
    """
    month = latest_month(p for p in found.manifest.entries if last is None or p[1] <= last)
    if month is None:
        return []
    with open_catalog(found.home) as connection:
        source = Source(connection, month)
        if damaged := bool(altered_files(found.manifest)):
            source.leave_out_closes()
        items, names = ranked(attention(source, [] if whole else _staleness(found, month))), source.names
    shown, label = short_list(items), month_label(month)
    lines = [f"What needs a decision in {label}, by the money at stake:"] * bool(shown)
    for item in shown:
        heard = any(item.first.text in message for message in said)
        detail = "See the warning above." if heard and item.detail else names.pools_in(item.detail)
        stake = f"{item.amount_text} {item.first.basis}".strip()
        lines.append(f"- {stake} ({item.concern.severity}). {item.title(names)}")
        lines.append("  " + f"{detail} {item.concern.action}".strip())
    more, noted = len(decisions(items)) - len(shown), len(items) - len(decisions(items))
    if rest := [f"{count} {what}" for count, what in ((more, "more to decide"), (noted, "for the record")) if count]:
        lines.append(f"The report of {label} lists all its findings, with {' and '.join(rest)}.")
    if rest or unsaid:
        lines.append('For those of every month, use `risk-pipeline query "FROM meta.warnings"`.')
    if damaged:
        lines.append("Restatements of closed months are not listed, since a file of a close is damaged or missing.")
    return lines


def _count(tables: Sequence[object]) -> str:
    return counted(len(tables), "table")


def _staleness(found: Survey, month: int) -> list[str]:
    every = found.states()
    states = {name: state for (name, m), state in every.items() if m == month}
    notices = []
    if stale := [name for name, state in states.items() if state.state == "stale"]:
        why = states[stale[0]].reason
        notices.append(f"{month_label(month)} is stale in {_count(stale)}, first {stale[0]}: {why}. Run again.")
    if missing := [name for name, state in states.items() if state.state == "missing"]:
        verb = "is" if len(missing) == 1 else "are"
        notices.append(f"{_count(missing)} {verb} not built for {month_label(month)}, first {missing[0]}.")
    calendar = found.planner.calendar
    for estimate, made in calendar.estimation_months.items() if not notices else ():
        used = calendar.in_force(estimate, month, made) or month
        own = (table.name for table in found.graph if table.estimate == estimate)
        if missing := [name for name in own if (state := every.get((name, used))) and state.state == "missing"]:
            notices.append(
                f"The {estimate} estimate of {month_label(used)} lacks {_count(missing)}, first {missing[0]}, so its "
                f"validation is incomplete. Use `risk-pipeline run --from {month_label(used)}`."
            )
    if not notices and (before := [p for p, state in every.items() if p[1] == month - 1 and state.state == "stale"]):
        notices.append(
            f"{month_label(month - 1)} is stale in {_count(before)}, first {before[0][0]}: "
            f"{every[before[0]].reason}. Comparisons with it may mix old and new figures. Run again, without --from."
        )
    return notices
