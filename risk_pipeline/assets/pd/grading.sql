-- One row per obligor and month of $obligors, under the estimate in pd_calibration.
WITH scored AS (
    SELECT
        o.reporting_date, o.obligor_id, o.segment, o.home_segment, o.score, o.status, o.days_past_due, o.forborne,
        o.watchlist, c.reporting_date AS calibrated_on,
        coalesce(logistic(c.alpha + c.beta * o.score), c.anchor_point, o.production_pd) AS model_pd,
        CASE
            WHEN o.status <> 'performing' THEN 'default'
            WHEN c.alpha + o.score IS NOT NULL THEN 'model'
            WHEN c.anchor_point IS NOT NULL THEN 'anchor_point'
            WHEN o.production_pd IS NOT NULL THEN 'production_pd'
            WHEN c.method = 'fixed' THEN 'no_score'
            ELSE 'uncalibrated'
        END AS pd_source
    FROM $obligors AS o
    LEFT JOIN pd_calibration AS c ON c.segment = o.segment
)

SELECT *, CASE WHEN status = 'performing' THEN grade_rank(model_pd) END AS accounting_rank
FROM scored
