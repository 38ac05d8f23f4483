"""Approving an estimate: freezing its tables, so that no restatement or upgrade can change what was signed off."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.audit import now, who
from risk_pipeline.pipeline.frozen import folder_of, freeze, log_approval
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.provenance import as_record
from risk_pipeline.pipeline.session import Session, already_done, locked, session_under_lock
from risk_pipeline.versions import running
from risk_pipeline.warehouse.calendar import Approval
from risk_pipeline.warehouse.closes import closed_months
from risk_pipeline.warehouse.manifest import Entry
from risk_pipeline.warehouse.soundness import require_sound


def approve_estimate(
    home: Home,
    estimate: str,
    estimated_on: int,
    valid_from: int,
    by: str | None = None,
    listener: Listener | None = None,
) -> Path:
    """Returns the folder that holds it. The months from ``valid_from`` on use it once they are built again."""
    listener, by, approval = listener or Listener(), who(by), Approval(estimated_on, valid_from, estimate)
    with locked(home, listener), ExitStack() as stack:
        with session_under_lock(home, listener, force=False) as session:
            manifest, calendar = session.manifest, session.planner.calendar
            entries = _ready(session, approval)
            session.log_changes()
            facts = {
                "approved_by": by,
                "approved_at": now(),
                "versions": running(),
                "toml": as_record(calendar.timeline.at(estimated_on)),
                "schemas": {entry.schema: manifest.records("schema")[entry.schema] for entry in entries.values()},
            }
            manifest.commit(state={"approving": folder_of(home, approval).name})
            approved = freeze(home, approval, entries, facts)
            stack.enter_context(already_done(listener, f"The estimate is approved, in approved/{approved.folder.name}"))
            log_approval(manifest, [approved])
            _say_effect(session, approved.approval)
        with session_under_lock(home, Listener(), force=False) as session:
            session.finish()
    return approved.folder


def _ready(session: Session, approval: Approval) -> dict[str, Entry]:
    """The estimate's tables, which must be up to date."""
    found, month, calendar = session.survey, approval.estimated_on, session.planner.calendar
    name, made = f"{approval.estimate} estimate", calendar.estimation_months[approval.estimate]
    if month not in made:
        there = f"They are made in {describe_months(made, 12)}" if made else "The inputs give none"
        raise BadInputError(f"There is no {name} of {month_label(month)}. {there}.")
    if approval.valid_from < month:
        raise BadInputError(f"--from is before {month_label(month)}, the month in which the estimate was made.")
    if folder_of(found.home, approval).exists():
        raise BadInputError(
            f"The {name} of {month_label(month)} is already approved from {month_label(approval.valid_from)}. "
            "To approve it as it comes out now, give a later --from."
        )
    session.require_published()
    tables = [t for t in found.graph if t.estimate == approval.estimate and month in found.planner.schedule(t)]
    states = found.planner.states(found.needs(tables, month, month))
    for table in tables:
        if (state := states[table.name, month]).state != "current":
            raise BadInputError(
                f"{table.name} of {month_label(month)} is {state.state}: {state.reason}. "
                "Use `risk-pipeline run`, and look at the estimate again before you approve it."
            )
    entries = {table.name: found.manifest.entries[table.name, month] for table in tables}
    require_sound(session.manifest, entries.values())
    return entries


def _say_effect(session: Session, approval: Approval) -> None:
    before, estimate = session.planner.calendar, approval.estimate
    after = replace(before, approvals=[*before.approvals, approval])
    using = [month for month in after.axis if after.approval_in_force(estimate, month) is approval]
    if approval.valid_from in after.axis and not using:
        session.listener.warn(f"No month uses it, since a later {estimate} estimate is in force by then.")
    if closed := set(using).intersection(closed_months(session.manifest)):
        session.listener.warn(
            f"It applies to {describe_months(closed)}, which {'is' if len(closed) == 1 else 'are'} closed. "
            "What was booked stays; `risk-pipeline diff` shows whether today's figures still agree with it."
        )
    if not before.timeline.at(approval.valid_from).require_approval:
        session.listener.warn(f"require_approval is off, so the next {estimate} estimate will replace it unasked.")
