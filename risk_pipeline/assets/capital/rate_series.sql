-- One row per segment that has a default rate or a facility.
WITH series AS (
    SELECT
        segment,
        list(default_rate ORDER BY cohort_date) AS rates,
        list(obligors ORDER BY cohort_date) AS obligors
    FROM default_rates
    GROUP BY segment
),

classes AS (
    SELECT
        segment, asset_class, money_sum(ead) AS ead, exact_sum(ead * correlation) AS weighted,
        exact_sum(CASE WHEN correlation IS NOT NULL THEN ead END) AS weight
    FROM capital
    GROUP BY segment, asset_class
),

book AS (
    SELECT
        segment,
        first(asset_class ORDER BY ead DESC, asset_class) AS asset_class,
        exact_sum(weighted) / nullif(exact_sum(weight), 0) AS correlation
    FROM classes
    GROUP BY segment
)

SELECT segment, rates, obligors, asset_class, correlation
FROM series
FULL JOIN book USING (segment)
ORDER BY segment
