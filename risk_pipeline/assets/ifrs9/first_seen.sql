-- The first row of each facility of `exposures` whose own columns give no grade at origination.
-- Rows before its origination were of an earlier loan with the same id.
WITH uncalibrated AS (
    SELECT obligor_id FROM obligors_now
    ANTI JOIN pd_calibration AS c
        ON c.segment = home_segment AND coalesce(c.alpha, c.anchor_point) IS NOT NULL AND c.method <> 'rating'
),

wanted AS (
    SELECT DISTINCT facility_id, origination_date FROM exposures
    WHERE origination_pd IS NULL AND origination_rating IS NULL
        AND (
            origination_score IS NULL OR obligor_id IN (FROM uncalibrated)
            OR facility_id IN (SELECT facility_id FROM first_segments)
        )
)

SELECT
    facility_id, origination_date,
    min(reporting_date) AS seen_on,
    arg_min_null(score, reporting_date) AS score,
    arg_min_null(production_pd, reporting_date) AS production_pd,
    arg_min_null(rating, reporting_date) AS rating
FROM facility_entries JOIN wanted USING (facility_id)
WHERE reporting_date >= origination_date
GROUP BY facility_id, origination_date
