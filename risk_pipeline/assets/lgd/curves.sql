-- One row per segment, status, year of entry and year since entry.
WITH entrants AS (
    SELECT
        segment, status, year(entry_date) AS entry_year,
        count(*) AS workouts,
        count(close_date) AS closed_workouts,
        money_sum(entry_exposure) AS exposure,
        money_sum(CASE WHEN close_date IS NOT NULL THEN entry_exposure ELSE 0 END) AS closed_exposure,
        max(entry_date) AS last_entry,
        unnest(range(1, year_since(min(entry_date), $reporting_date) + 1)) AS year
    FROM material_spells
    GROUP BY segment, status, entry_year
),

recovered AS (
    SELECT
        segment, status, year(entry_date) AS entry_year, year_since(entry_date, date) AS year,
        money_sum(amount) AS recoveries,
        money_sum(CASE WHEN close_date IS NOT NULL THEN amount END) AS closed_recoveries
    FROM material_spells
    JOIN flows USING (workout_id)
    WHERE kind IN ('recovery', 'cure') AND date >= entry_date
    GROUP BY ALL
)

SELECT
    segment, status, entry_year, year, workouts, closed_workouts,
    last_entry + to_years(year::INTEGER) <= $reporting_date AS fully_observed,
    coalesce(recovered.closed_recoveries, 0) AS closed_recoveries,
    coalesce(sum((recoveries * 1e6)::HUGEINT) OVER so_far / 1e6, 0) / exposure AS recovery_rate,
    coalesce(sum((recovered.closed_recoveries * 1e6)::HUGEINT) OVER so_far / 1e6, 0) / nullif(closed_exposure, 0)
        AS closed_recovery_rate,
    recovery_rate / nullif(closed_recovery_rate, 0) AS ratio
FROM entrants
LEFT JOIN recovered USING (segment, status, entry_year, year)
WINDOW so_far AS (PARTITION BY segment, status, entry_year ORDER BY year)
