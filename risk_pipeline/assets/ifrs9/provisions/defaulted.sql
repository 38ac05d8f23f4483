-- One row per obligor in default, with its time in its status. One that comes back in the status that it last entered
-- goes on from that entry. One that was in default when it first appeared counts from any earlier non_performing_since.
WITH entered AS (
    SELECT
        obligor_id, max(reporting_date) AS entered_on, arg_max(before IS NOT NULL, reporting_date) AS was_seen,
        arg_max_null(non_performing_since, reporting_date) AS given_then
    FROM (
        SELECT *, coalesce(previous_status, lag(status) OVER (PARTITION BY obligor_id ORDER BY reporting_date)) AS before
        FROM $changes
    )
    WHERE lgd_status(status) IS DISTINCT FROM lgd_status(before)
    GROUP BY obligor_id
)

SELECT
    o.obligor_id, o.home_segment, o.forborne, o.drawn, o.status AS exact_status, lgd_status(o.status) AS status,
    least(given_then, given.non_performing_since) AS since,
    date_diff('month', if(was_seen, entered_on, least(entered_on, since)), $reporting_date) AS months_in_status,
    was_seen OR since IS NOT NULL AS is_dated
FROM group_view AS o
JOIN entered ON entered.obligor_id = o.obligor_id
LEFT JOIN ($given) AS given ON given.obligor_id = o.obligor_id
WHERE o.status <> 'performing'
