"""One live UI, used as a data engineer would: the graph, a backfill, the schedule and the sensor."""

from risk_pipeline_tests.kit import cli, end, rows
from risk_pipeline_tests.live import browser_page, graphql, running_ui, wait_for
from risk_pipeline_tests.small_bank import hold_back, set_setting, worsen_scores

LOCATION = 'repositoryLocationName: "risk_pipeline.definitions", repositoryName: "__repository__"'


def staged_months(url):
    query = """{ assetNodeOrError(assetKey: {path: ["staging"]}) {
        ... on AssetNode { partitionStats { numMaterialized numPartitions } } } }"""
    stats = graphql(url, query)["assetNodeOrError"].get("partitionStats") or {}
    return stats.get("numMaterialized"), stats.get("numPartitions")


def finished_backfills(url):
    query = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
    found = graphql(url, query)["partitionBackfillsOrError"]["results"]
    return [backfill["status"] for backfill in found if backfill["status"] != "REQUESTED"]


def runs(url, tag):
    query = "{ runsOrError { ... on Runs { results { status tags { key } } } } }"
    return [run["status"] for run in graphql(url, query)["runsOrError"]["results"] if {"key": tag} in run["tags"]]


def mutate(url, call, fields="__typename"):
    return graphql(url, f"mutation {{ done: {call} {{ {fields} }} }}")["done"]


def start_schedule(url):
    call = f'startSchedule(scheduleSelector: {{{LOCATION}, scheduleName: "monthly_update"}})'
    return mutate(url, call, "... on ScheduleStateResult { scheduleState { id } }")["scheduleState"]["id"]


def test_graph_backfill_schedule_and_sensor(bank):
    march, april = hold_back(bank, "2016-03"), hold_back(bank, "2016-04")
    set_setting(bank, "warehouse.schedule", "* * * * *")
    cli("run", home=bank)
    mean_pd = "SELECT avg(model_pd) FROM obligor_pd WHERE reporting_date = '2016-02-29'"
    ((before,),) = rows(bank, mean_pd)

    with running_ui(bank) as url:
        assert staged_months(url) == (14, 14)

        worsen_scores(bank, "2016-02")
        with browser_page() as page:
            page.goto(f"{url}/asset-groups")
            for group in ("inputs", "pd", "ifrs9", "lgd", "irc", "capital"):
                page.get_by_text(group, exact=True).first.wait_for()
            page.get_by_text("Materialize all").first.click()
            page.get_by_placeholder("ex: 2015-01").fill("[2016-01...2016-02]")
            page.keyboard.press("Enter")
            page.get_by_role("button", name="Launch backfill").click()
            assert wait_for("the backfill", lambda: finished_backfills(url)) == ["COMPLETED_SUCCESS"]
            page.goto(f"{url}/runs")
            page.get_by_text("Success").first.wait_for()
        assert rows(bank, mean_pd)[0][0] > 1.5 * before

        march()
        schedule = start_schedule(url)
        wait_for("a tick of the schedule", lambda: runs(url, "dagster/schedule_name"))
        mutate(url, f'stopRunningSchedule(id: "{schedule}")')
        wait_for("the scheduled run", lambda: "SUCCESS" in runs(url, "dagster/schedule_name"))
        assert rows(bank, "SELECT max(reporting_date) FROM staging") == [(end("2016-03"),)]

        april()
        mutate(url, f'startSensor(sensorSelector: {{{LOCATION}, sensorName: "changed_inputs"}})')
        wait_for("the sensor's run", lambda: "SUCCESS" in runs(url, "dagster/sensor_name"))
        assert rows(bank, "SELECT max(reporting_date) FROM staging") == [(end("2016-04"),)]
        wait_for("the axis to grow", lambda: staged_months(url) == (16, 16))
