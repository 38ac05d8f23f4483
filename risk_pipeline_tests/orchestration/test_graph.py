import dagster as dg
import pytest

from risk_pipeline.assets import TABLES
from risk_pipeline.orchestration.graph import build_definitions
from risk_pipeline.orchestration.instance import open_instance
from risk_pipeline_tests.kit import rows
from risk_pipeline_tests.small_bank import LAST, worsen_scores

RELEASED = {
    "pd": "cohorts past_due_reviews default_flags default_rates anchor_points pd_calibration forborne_floors "
    "obligor_pd pd_backtests",
    "ifrs9": "pd_term_structure lpdr lpdr_history sicr_thresholds staging ecl ecl_movements",
    "lgd": "recovery_samples lgd_in_default",
    "irc": "irc irc_contributions",
    "capital": "capital",
    "reporting": "report",
}


@pytest.fixture(scope="module")
def graph(small_loan_book):
    return build_definitions(small_loan_book).resolve_asset_graph()


def test_tables_are_listed_upstream_first_and_described():
    for position, table in enumerate(TABLES):
        assert set(table.upstream) <= set(TABLES[:position]), table.name
        assert table.description
        assert len({column.name for column in table.columns if column.description}) == len(table.columns), table.name


def test_the_main_assets_are_in_their_groups_and_the_report_is_last(graph):
    for group, names in RELEASED.items():
        assert {graph.get(dg.AssetKey(name)).group_name for name in names.split()} == {group}
    inputs = {node.key for node in graph.asset_nodes if node.group_name == "inputs"}
    assert {node.key for node in graph.asset_nodes if not node.child_keys} - inputs == {dg.AssetKey("report")}


def test_partitions_depend_on_the_true_months(graph):
    def months_read(table, upstream):
        child, parent = graph.get(dg.AssetKey(table)), graph.get(dg.AssetKey(upstream))
        assert child.partitions_def.get_partition_keys()[::15] == ["2015-01", LAST]
        found = graph.get_partition_mapping(child.key, parent.key).get_upstream_mapped_partitions_result_for_partitions(
            child.partitions_def.subset_with_partition_keys(["2016-03"]), child.partitions_def, parent.partitions_def
        )
        return sorted(found.partitions_subset.get_partition_keys())

    assert months_read("default_flags", "cohorts") == ["2015-03"]
    assert months_read("status_changes", "group_view") == ["2016-02", "2016-03"]
    assert len(months_read("obligor_pd", "pd_calibration")) == 15


def test_sql_stages_have_column_lineage(graph):
    lineage = graph.get(dg.AssetKey("staging")).metadata["dagster/column_lineage"].deps_by_column
    assert dg.TableColumnDep(dg.AssetKey("sicr_thresholds"), "threshold") in lineage["stage"]


def test_materialising_one_asset_builds_and_reports_its_stale_upstream(bank):
    worsen_scores(bank, LAST)
    job = build_definitions(bank).resolve_job_def("update")
    with open_instance(bank) as instance:
        result = job.execute_in_process(instance=instance, partition_key=LAST, asset_selection=[dg.AssetKey("staging")])
        assert instance.get_materialized_partitions(dg.AssetKey("obligor_pd")) == {LAST}
        shown = instance.get_latest_materialization_event(dg.AssetKey("staging")).asset_materialization.metadata
    assert all(evaluation.passed for evaluation in result.get_asset_check_evaluations())
    stored = rows(bank, f"SELECT count(*), count_if(stage = 2) FROM staging WHERE reporting_date >= '{LAST}-01'")
    assert stored == [(shown["dagster/partition_row_count"].value, shown["stage 2"].value)]
