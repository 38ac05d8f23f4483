-- One row, with a list for each field of a Book.
WITH events AS (
    SELECT facility_id, sum(if(kind = 'write_off', amount - proceeds, provision_used)) AS used
    FROM $events GROUP BY 1
),

loans AS MATERIALIZED (
    SELECT
        facility_id, now.ead IS NULL AS has_left, was.ead IS NULL AS is_new,
        coalesce(if(has_left, was.entity, now.entity), '') AS entity,
        coalesce(now.segment, was.segment) AS segment, coalesce(now.home_segment, was.home_segment) AS home_segment,
        if(has_left, was.stage, now.stage) AS stage, was.stage AS last_stage,
        coalesce(was.entity, '') AS last_entity, was.segment AS last_segment, was.home_segment AS last_home_segment,
        now.ead AS exposure, was.ead AS last_exposure, now.ecl, was.ecl AS last_ecl,
        CASE WHEN $compared THEN coalesce(now.ecl, 0) - coalesce(was.ecl, 0) END AS change,
        weighed.ead AS capital_ead, weighed.rwa, weighed_before.rwa AS last_rwa,
        CASE WHEN $rwa_compared THEN coalesce(weighed.rwa, 0) - coalesce(weighed_before.rwa, 0) END AS rwa_change,
        events.used, facility_id IN ($renewed) AS renewed
    FROM (SELECT facility_id, $entity AS entity, segment, home_segment, stage, ead, ecl FROM $now.ecl) AS now
    FULL JOIN (SELECT facility_id, $entity AS entity, segment, home_segment, stage, ead, ecl FROM $last.ecl) AS was
        USING (facility_id)
    LEFT JOIN $now.capital AS weighed USING (facility_id)
    LEFT JOIN $last.capital AS weighed_before USING (facility_id)
    LEFT JOIN events USING (facility_id)
),

-- A loan that has moved takes last month's figures from its old cell to its new one.
moved AS (
    FROM loans
    WHERE NOT (is_new OR renewed) AND (entity, segment, home_segment, stage)
        IS DISTINCT FROM (last_entity, last_segment, last_home_segment, last_stage)
),

-- A renewed loan is two: the old one has left, with the month's events, and a new one has come.
parts AS (
    FROM loans WHERE NOT renewed
    UNION ALL BY NAME
    SELECT
        entity, segment, home_segment, stage, exposure, ecl, coalesce(ecl, 0) AS change, capital_ead, rwa,
        CASE WHEN $rwa_compared THEN coalesce(rwa, 0) END AS rwa_change
    FROM loans WHERE renewed
    UNION ALL BY NAME
    SELECT
        last_entity AS entity, last_segment AS segment, last_home_segment AS home_segment, last_stage AS stage,
        -last_ecl AS change, CASE WHEN $rwa_compared THEN -last_rwa END AS rwa_change, used
    FROM loans WHERE renewed
    UNION ALL BY NAME
    SELECT entity, segment, home_segment, stage, last_ecl AS moved_ecl, last_rwa AS moved_rwa FROM moved
    UNION ALL BY NAME
    SELECT
        last_entity AS entity, last_segment AS segment, last_home_segment AS home_segment, last_stage AS stage,
        -last_ecl AS moved_ecl, -last_rwa AS moved_rwa
    FROM moved
),

cells AS (
    SELECT
        entity, segment, home_segment, stage, count(loans.exposure) AS facilities,
        coalesce(money_sum(loans.exposure), 0) AS exposure, money_sum(loans.ecl) AS ecl,
        coalesce(money_sum(if(loans.ecl IS NULL, NULL, loans.exposure)), 0) AS assessed,
        money_sum(change) AS change, coalesce(money_sum(used), 0) AS used,
        money_sum(loans.capital_ead) AS capital_ead, money_sum(loans.rwa) AS rwa, money_sum(rwa_change) AS rwa_change,
        coalesce(money_sum(if(loans.rwa IS NULL, NULL, loans.capital_ead)), 0) AS weighed,
        if($compared, money_sum(coalesce(loans.change, 0) + coalesce(moved_ecl, 0)), NULL) AS net_change,
        if($rwa_compared, money_sum(coalesce(loans.rwa_change, 0) + coalesce(moved_rwa, 0)), NULL) AS net_rwa_change
    FROM parts AS loans GROUP BY 1, 2, 3, 4
)

SELECT
    (
        SELECT list(cell ORDER BY entity, segment, home_segment, stage)
        FROM (
            SELECT
                *, exposure - assessed AS unassessed, capital_ead - weighed AS unweighed,
                if(stage = 1, exposure, 0) AS stage_1, if(stage = 2, exposure, 0) AS stage_2,
                if(stage = 3, exposure, 0) AS stage_3, if(stage = 3, assessed, 0) AS assessed_3,
                if(stage = 3, ecl, 0) AS ecl_3
            FROM cells
        ) AS cell
    ) AS cells,
    (
        SELECT list(loan ORDER BY ecl DESC, facility_id)
        FROM (FROM loans WHERE ecl > 0 ORDER BY ecl DESC, facility_id LIMIT 10) AS loan
    ) AS largest_provisions,
    (
        SELECT list(loan ORDER BY abs(change) DESC, facility_id)
        FROM (FROM loans WHERE abs(change) >= 0.005 ORDER BY abs(change) DESC, facility_id LIMIT 10) AS loan
    ) AS largest_movers,
    (
        SELECT list(loan ORDER BY rwa DESC, facility_id)
        FROM (FROM loans WHERE rwa > 0 ORDER BY rwa DESC, facility_id LIMIT 5) AS loan
    ) AS largest_rwa,
    (
        SELECT list(loan ORDER BY abs(rwa_change) DESC, facility_id)
        FROM (FROM loans WHERE abs(rwa_change) >= 0.005 ORDER BY abs(rwa_change) DESC, facility_id LIMIT 5) AS loan
    ) AS largest_rwa_movers
