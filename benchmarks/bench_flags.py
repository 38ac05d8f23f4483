"""Default flags for all cohorts, from the group view's files to files of flags, against the same in pandas.

The pandas version is vectorised, reads only the columns that it needs, joins a sparse table of anomalies as the
pipeline does, and must give the same rows. It holds the whole history in memory, and neither checks nor hashes what it
writes. OBLIGORS (60,000) and MONTHS (42) set the size.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import cpu_seconds, show
from risk_pipeline.assets.pd.defaults import default_flags
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.demo import write_demo
from risk_pipeline.home import Home
from risk_pipeline.pipeline.session import open_session
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.duck import connect
from risk_pipeline.warehouse.files import PARQUET_OPTIONS

AMOUNTS = ["drawn", "committed", "overdue", "credit_balance"]


def technical_episodes(book, episodes):
    around = book.merge(episodes.rename(columns={"month": "entry"}), on="obligor_id")
    around = around.assign(t=around.month - around.entry).query("-3 <= t <= 6")
    around["use"] = around.drawn / around.committed.replace(0, np.nan)
    around["worse"] = ~around.status.isin(["performing", "past_due"])
    now = around[around.t == 0].set_index(["obligor_id", "entry"])

    def over(months, how):
        rows = around[around.t.isin(months)].groupby(["obligor_id", "entry"])
        return rows[[*AMOUNTS, "use", "worse"]].agg(how).reindex(now.index)

    before, following, later = over([-3, -2, -1], "mean"), over([1], "mean"), over(range(1, 7), "mean")
    line = over([3, 6], "max").committed
    holds = (
        (now.drawn < 4000)
        | ((now.committed == 0) & (line > 0) & (line >= now.overdue.fillna(now.drawn)))
        | ((now.committed == 0) & ((over([1, 2, 3], "mean").drawn - now.drawn).round(4) < 0))
        | ((now.use - later.use - 0.02).round(9) > 0)
        | ~((following.drawn > 0) | (following.committed > 0))
        | (((now.overdue - 0.05 * now.drawn).round(4) < 0) & ((before.overdue - 0.05 * before.drawn).round(4) < 0))
        | (now.overdue < now.credit_balance)
    )
    return now.index[holds & ~(later.worse > 0)]


def flags_in_pandas(files, folder):
    columns = ["reporting_date", "obligor_id", "segment", "status", "exclusion", *AMOUNTS]
    book = pd.concat(
        [
            pd.read_parquet(file, columns=columns, dtype_backend="pyarrow").assign(month=n)
            for n, file in enumerate(files)
        ]
    ).astype(dict.fromkeys(AMOUNTS, "float64"))
    sound = book.status == "performing"
    anomalies = book.loc[~sound, ["obligor_id", "month", "reporting_date", "status"]]
    last_month = anomalies[["obligor_id", "month", "status"]].assign(month=anomalies.month + 1)
    changes = anomalies.merge(last_month, "left", ["obligor_id", "month"], suffixes=("", "_before"))
    changes = changes[changes.status != changes.status_before.fillna("performing")]
    episodes = changes.loc[(changes.status == "past_due") & changes.status_before.isna(), ["obligor_id", "month"]]
    technical = technical_episodes(book, episodes)
    real = changes[~pd.MultiIndex.from_frame(changes[["obligor_id", "month"]]).isin(technical)].sort_values("month")
    real = real.rename(columns={"reporting_date": "default_date", "status": "default_status"})
    included = (
        sound & ((book.drawn > 0) | (book.committed > 0)) & book.exclusion.isna() & (book.month < len(files) - 18)
    )
    for month, cohort in book.loc[included, ["month", "reporting_date", "obligor_id", "segment"]].groupby("month"):
        first = real[real.month.between(month + 1, month + 12)].drop_duplicates("obligor_id")
        flags = cohort.merge(first[["obligor_id", "default_date", "default_status"]], "left", "obligor_id")
        flags.assign(defaulted=flags.default_date.notna()).to_parquet(folder / f"{month}.parquet")


def flags_in_the_pipeline(home):
    """The CPU seconds of each table between the group view and the flags, and the group view as plain files."""
    with open_session(home) as session:
        session.build(session.survey.needs([group_view]))
        seconds = {}
        for table, months in session.survey.needs([default_flags]).items():
            start = time.process_time()
            if session.build({table: months}):
                seconds[table.name] = time.process_time() - start
        session.finish()
        entries = [session.manifest.entries[group_view.name, month] for month in session.planner.schedule(group_view)]
    files = [home.root / f"group-view-{place}.parquet" for place in range(len(entries))]
    with connect() as connection:  # The warehouse's own files leave out usual values.
        for entry, file in zip(entries, files, strict=True):
            connection.execute(f"COPY (FROM {entry.located(home.warehouse).relation}) TO '{file}' ({PARQUET_OPTIONS})")
    return seconds, files


def main():
    obligors, months = int(os.environ.get("OBLIGORS", 60_000)), int(os.environ.get("MONTHS", 42))
    with tempfile.TemporaryDirectory(dir=os.environ.get("BENCH_DIR")) as scratch:
        home, folder = Home(Path(scratch, "home")), Path(scratch)
        write_demo(home, obligors, months, seed=0)
        seconds, files = flags_in_the_pipeline(home)
        theirs = cpu_seconds(lambda: flags_in_pandas(files, folder), repeats=1)
        digest = "SELECT count(*), sum(hash({}, obligor_id, segment, defaulted, default_date, default_status)) FROM {}"
        with open_catalog(home) as connection:
            ours = connection.execute(digest.format("cohort_date", "default_flags")).fetchall()
        with connect() as connection:
            assert ours == connection.execute(digest.format("reporting_date", f"'{folder}/*.parquet'")).fetchall()
    show("size", f"{obligors * months:,} obligor-months, {ours[0][0]:,} flags, the same in both")
    show("pipeline, CPU seconds", ", ".join(f"{name} {spent:.1f}" for name, spent in seconds.items()))
    show("pandas, CPU seconds", f"{theirs:.1f}")
    show("times as fast as pandas", f"{theirs / sum(seconds.values()):.1f}")
