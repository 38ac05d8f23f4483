-- $obligors, with those on probation kept in the status of their last month in default.
WITH last_defaults AS (
    SELECT obligor_id, month_index(max(reporting_date)) AS month, arg_max(status, reporting_date) AS status
    FROM probation_triggers
    WHERE status <> 'performing'
    GROUP BY obligor_id
),

-- Forbearance counts from the last month in default until the ordinary probation is over.
held AS (
    SELECT d.obligor_id, d.status
    FROM last_defaults AS d
    JOIN probation_triggers AS t ON t.obligor_id = d.obligor_id
    WHERE month_index(t.reporting_date) BETWEEN d.month AND d.month + $default.probation_months
    GROUP BY d.obligor_id, d.status, d.month
    HAVING $month > d.month AND $month - d.month <= CASE
        WHEN bool_or(t.forborne OR t.status = 'restructured') THEN $default.longest_probation
        ELSE $default.probation_months
    END
)

SELECT o.* REPLACE (
    coalesce(held.status, o.status) AS status,
    CASE WHEN held.status IS NOT NULL THEN 'probation' END AS status_cause
)
FROM $obligors AS o
LEFT JOIN held ON held.obligor_id = o.obligor_id
