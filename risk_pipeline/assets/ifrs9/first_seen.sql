-- The first row of each facility of `exposures` whose own columns do not settle its grade at origination.
-- Rows before its origination were of an earlier loan with the same id.
WITH uncalibrated AS (
    SELECT obligor_id FROM obligors_now
    ANTI JOIN pd_calibration AS c
        ON c.segment = home_segment AND coalesce(c.alpha, c.anchor_point) IS NOT NULL AND c.method <> 'rating'
),

adjusted AS (
    SELECT facility_id FROM facility_entries
    WHERE coalesce(pool, holding_segment) IS NOT NULL OR coalesce(notch_size, holding_production_pd) IS NOT NULL
),

wanted AS (
    SELECT DISTINCT facility_id, origination_date FROM exposures
    WHERE origination_pd IS NULL AND origination_rating IS NULL
        AND (
            origination_score IS NULL OR $sicr.origination_segment = 'first' OR obligor_id IN (FROM uncalibrated)
            OR facility_id IN (FROM adjusted)
        )
),

first_rows AS (
    FROM (
        SELECT facility_id, origination_date, min(reporting_date) AS reporting_date
        FROM facility_entries JOIN wanted USING (facility_id)
        WHERE reporting_date >= origination_date
        GROUP BY facility_id, origination_date
    )
    JOIN facility_entries USING (facility_id, reporting_date)
)

SELECT
    facility_id, origination_date, e.reporting_date AS seen_on, score, production_pd, rating, origination_score,
    round(override_notches * notch_size / $step)::BIGINT AS notches,
    round(holding_notches * notch_size / $step)::BIGINT AS holding_notches,
    p.anchor_point AS pool_pd,
    CASE WHEN $sicr.origination_segment = 'first' AND own.method <> 'uncalibrated' THEN own.segment END AS segment,
    coalesce(
        rated_pd(h.method, holding_rating), logistic(h.alpha + h.beta * holding_score), h.anchor_point,
        holding_production_pd
    ) AS holding_pd
FROM first_rows AS e
LEFT JOIN pd_calibration AS own ON own.segment = e.home_segment
LEFT JOIN pd_calibration AS h ON h.segment = e.holding_segment
LEFT JOIN pd_calibration AS p ON p.segment = e.pool
