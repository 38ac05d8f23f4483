-- Each segment's whole period, and each run of years that lies within it. Sums of doubles go through sorted lists.
WITH years AS (
    SELECT *, year(cohort_date) AS year FROM calibration_history
),

whole AS (
    SELECT segment, min(year) AS first_year, max(year) AS last_year FROM years GROUP BY segment
),

periods AS (
    SELECT segment, 'whole' AS period, first_year, last_year FROM whole
    UNION ALL
    SELECT segment, 'rolling', start, start + $pd.validation.rolling_years - 1
    FROM (SELECT segment, unnest(range(first_year, last_year - $pd.validation.rolling_years + 2)) AS start FROM whole)
),

listed AS (
    SELECT
        p.segment, p.period, p.first_year, p.last_year,
        list(y.default_rate ORDER BY y.year) AS rates,
        exact_avg(y.gdp_growth) AS gdp_growth,
        exact_avg(y.unemployment) AS unemployment,
        count(y.recession) AS years_with_gdp,
        sum(y.recession::INTEGER) AS recession_years
    FROM periods AS p
    JOIN years AS y ON y.segment = p.segment AND y.year BETWEEN p.first_year AND p.last_year
    GROUP BY p.segment, p.period, p.first_year, p.last_year
)

SELECT
    segment, period, first_year, last_year, len(rates) AS years, list_avg(rates) AS mean_rate,
    list_stddev_samp(rates) AS std_dev, list_stddev_samp(rates) / nullif(list_avg(rates), 0) AS variation,
    list_min(rates) AS lowest_rate, list_max(rates) AS highest_rate,
    gdp_growth, unemployment, years_with_gdp, recession_years
FROM listed
