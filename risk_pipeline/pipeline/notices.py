"""What a report must say about itself that the published tables cannot: that they are out of date."""

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.survey import Survey, survey


def staleness(home: Home, month: int | None, listener: Listener) -> list[str]:
    try:
        with survey(home, listener) as found:
            return staleness_of(found, month)
    except BadInputError:
        return ["The inputs or settings now have problems, so these figures may be out of date. See `check`."]


def staleness_of(found: Survey, month: int | None = None) -> list[str]:
    """Of the latest built month, unless one is given."""
    month = max((m for _, m in found.manifest.entries), default=0) if month is None else month
    states = {name: state for (name, m), state in found.states().items() if m == month}
    notices = []
    if stale := [name for name, state in states.items() if state.state == "stale"]:
        why = states[stale[0]].reason
        notices.append(f"{month_label(month)} is stale in {len(stale)} tables, first {stale[0]}: {why}. Run again.")
    if missing := [name for name, state in states.items() if state.state == "missing"]:
        notices.append(f"{len(missing)} tables are not built for {month_label(month)}, first {missing[0]}.")
    return notices
