-- One row per obligor in default that has an estimate in $estimates, a month of lgd_in_default.
WITH entered AS (
    SELECT obligor_id, max(reporting_date) AS entered_on
    FROM $changes
    WHERE lgd_status(status) IS DISTINCT FROM lgd_status(previous_status)
    GROUP BY obligor_id
),

defaulted AS (
    SELECT
        o.obligor_id, o.home_segment, o.forborne, lgd_status(o.status) AS status,
        date_diff('month', entered.entered_on, $reporting_date) AS months_in_status
    FROM group_view AS o
    JOIN entered ON entered.obligor_id = o.obligor_id
    WHERE o.status <> 'performing'
)

-- The last vintage is open-ended. A forborne obligor takes the estimate kept apart for such, if there is one.
SELECT d.obligor_id, e.status, d.months_in_status, e.vintage, e.elbe, e.lgd_da
FROM defaulted AS d
JOIN $estimates AS e ON e.segment = d.home_segment AND replace(e.status, 'forborne_', '') = d.status
WHERE e.elbe IS NOT NULL AND e.vintage * $lgd.vintage_months <= d.months_in_status
    AND (e.status = d.status OR d.forborne)
QUALIFY row_number() OVER (PARTITION BY d.obligor_id ORDER BY e.status = d.status, e.vintage DESC) = 1
