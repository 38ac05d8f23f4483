import pyarrow.parquet as pq

from risk_pipeline.demo import write_demo
from risk_pipeline.home import Home
from risk_pipeline_tests.kit import build, rows


def test_the_demo_shows_every_pool_a_low_default_segment_and_each_step_of_a_grade(demo_home):
    assert rows(demo_home, "SELECT count(DISTINCT segment) FROM obligor_pd WHERE segment <> home_segment") == [(16,)]
    assert rows(demo_home, "SELECT count(*) > 0 FROM pd_calibration WHERE method = 'low_default'") == [(True,)]
    steps = rows(
        demo_home,
        """
        SELECT
            bool_or(holding_grade <> model_grade), bool_or(holding_id IS NULL AND accounting_grade <> model_grade),
            bool_or(floored_grade <> accounting_grade), bool_or(forborne AND grade <> floored_grade)
        FROM obligor_pd
        WHERE status = 'performing'
        """,
    )
    assert steps == [(True,) * 4]


def test_the_demos_rules_give_the_segments_of_its_extracts(tmp_path):
    home = Home(tmp_path)
    write_demo(home, obligors=1500, months=1, seed=3)
    (file,) = (home.inputs / "obligors").iterdir()
    extract = pq.read_table(file)
    pq.write_table(extract.drop_columns("segment"), file)
    build(home, "group_view")
    given = set(zip(extract["obligor_id"].to_pylist(), extract["segment"].to_pylist(), strict=True))
    assert set(rows(home, "SELECT obligor_id, home_segment FROM group_view")) == given
