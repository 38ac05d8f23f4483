-- One row per adjustment in force. Overlays that share a segment and a reason are one.
WITH decisions AS (
    SELECT
        kind, if(facility_id IS NULL, 'segment', 'facility') AS level, coalesce(facility_id, segment) AS target, reason,
        string_agg(DISTINCT a.approved_by, '; ' ORDER BY a.approved_by) AS approved_by, money_sum(a.value) AS value,
        sum(sum(a.value::DECIMAL(38, 6))) OVER (PARTITION BY kind, segment) AS all_overlays
    FROM adjustments_in_force AS a
    GROUP BY kind, facility_id, segment, reason
),

concerned AS (
    SELECT 'facility' AS level, facility_id AS target, stage, model_ecl, overlay, ecl FROM ecl
    WHERE facility_id IN (SELECT facility_id FROM adjustments_in_force)
    UNION ALL
    SELECT 'segment', segment, stage, model_ecl, overlay, ecl FROM ecl
    WHERE segment IN (SELECT segment FROM adjustments_in_force)
),

totals AS (
    SELECT
        level, target, count(*) AS facilities, max(stage) AS stage, money_sum(model_ecl) AS model_ecl,
        exact_sum(overlay) AS overlay, money_sum(ecl) AS ecl
    FROM concerned
    GROUP BY level, target
)

SELECT
    kind, level, target, reason, approved_by, value, coalesce(facilities, 0) AS facilities, model_ecl, ecl,
    CASE
        WHEN facilities IS NULL THEN if(level = 'facility', 'the facility has no row', 'the segment has no facility')
        WHEN kind = 'overlay' AND abs(overlay - all_overlays) >= 0.005 THEN 'it would release more ECL than there is'
        WHEN kind = 'stage' AND level = 'facility' AND stage <> value THEN 'its obligor is in default'
    END AS note
FROM decisions
LEFT JOIN totals USING (level, target)
ORDER BY kind, level, target, reason
