"""What the commands that read today's tables for finance share."""

from risk_pipeline.cli.progress import Terminal
from risk_pipeline.finance.tables import States
from risk_pipeline.home import Home
from risk_pipeline.pipeline.lost_log import lost_closes
from risk_pipeline.pipeline.survey import survey


def states_today(home: Home, month: int | None) -> States:
    """Reads the inputs and the settings, so that a figure that they have overtaken is not handed out.

    It refuses a damaged file of this month, or of the latest.
    """
    with Terminal() as terminal, survey(home, terminal) as found:
        found.require_sound_month(month)
        for warning in lost_closes(found):
            terminal.warn(warning)
        return found.states()
