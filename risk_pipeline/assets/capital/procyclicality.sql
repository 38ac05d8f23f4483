-- One row per regime and asset class, and one per regime for all classes. The measure is a weight and not an amount,
-- so that growth of the book is no swing.
WITH monthly AS (
    SELECT
        reporting_date, regime, coalesce(asset_class, 'all') AS asset_class,
        money_sum(ead) AS ead, money_sum(ead - unassessed_ead) AS assessed,
        money_sum(rwa) AS rwa, money_sum(expected_loss) AS expected_loss
    FROM capital_regimes
    GROUP BY GROUPING SETS ((reporting_date, regime, asset_class), (reporting_date, regime))
),

-- A month in which much is unassessed does not count: a segment that gains a PD would read as a turn of the cycle.
weights AS (
    SELECT
        reporting_date, regime, asset_class,
        CASE WHEN assessed > 0 AND assessed / ead >= $capital.min_assessed_share THEN rwa / assessed END AS weight,
        CASE WHEN regime IN ('crr2', 'crr3') THEN weight + $weight_per_capital * expected_loss / assessed END AS gross
    FROM monthly
),

changes AS (
    SELECT
        now.reporting_date, now.regime, now.asset_class, now.weight, now.gross,
        now.weight / nullif(earlier.weight, 0) - 1 AS yearly_rise
    FROM weights AS now
    LEFT JOIN weights AS earlier
        ON earlier.regime = now.regime
        AND earlier.asset_class = now.asset_class
        AND month_index(earlier.reporting_date) = month_index(now.reporting_date) - 12
)

SELECT
    regime, asset_class,
    count(weight) AS months,
    exact_avg(weight) AS mean_weight,
    min(weight) AS lowest_weight,
    first(reporting_date ORDER BY weight, reporting_date) FILTER (weight IS NOT NULL) AS lowest_date,
    max(weight) AS highest_weight,
    first(reporting_date ORDER BY weight DESC, reporting_date) FILTER (weight IS NOT NULL) AS highest_date,
    CASE WHEN count(weight) > 1 THEN max(weight) / nullif(min(weight), 0) - 1 END AS swing,
    CASE WHEN count(weight) > 1 THEN max(gross) / nullif(min(gross), 0) - 1 END AS swing_with_expected_loss,
    max(yearly_rise) AS largest_yearly_rise,
    CASE
        WHEN count(weight) < 2 THEN 'A swing needs two months in which enough of the exposure is assessed.'
        WHEN min(weight) = 0 THEN 'The lowest weight is 0, so there is no relative swing.'
    END AS note
FROM changes
GROUP BY regime, asset_class
