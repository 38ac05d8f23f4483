from risk_pipeline.cli.common import ClosedOption, HomeOption, MonthOption
from risk_pipeline.home import Home
from risk_pipeline.months import parse_month


def report(home: HomeOption = None, month: MonthOption = None, closed: ClosedOption = False) -> None:
    """Write a month's report and workbook to reports/YYYY-MM."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.notices import staleness
    from risk_pipeline.report.write import write_report

    place, chosen = Home.locate(home).existing(), None if month is None else parse_month(month)
    with Terminal() as terminal:
        notices = [] if closed or not place.catalog.exists() else staleness(place, chosen, terminal)
        for notice in notices:
            terminal.warn(notice)
    page = write_report(place, chosen, closed, notices)
    print(f"Wrote {page} and {page.with_name('tables.xlsx')}.")
