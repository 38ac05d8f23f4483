-- One row per obligor in default, with its time in its status. One that comes back in the status that it last entered
-- goes on from that entry.
WITH entered AS (
    SELECT obligor_id, max(reporting_date) AS entered_on
    FROM (
        SELECT *, coalesce(previous_status, lag(status) OVER (PARTITION BY obligor_id ORDER BY reporting_date)) AS before
        FROM $changes
    )
    WHERE lgd_status(status) IS DISTINCT FROM lgd_status(before)
    GROUP BY obligor_id
)

SELECT
    o.obligor_id, o.home_segment, o.forborne, o.status AS exact_status, lgd_status(o.status) AS status,
    date_diff('month', entered.entered_on, $reporting_date) AS months_in_status
FROM group_view AS o
JOIN entered ON entered.obligor_id = o.obligor_id
WHERE o.status <> 'performing'
