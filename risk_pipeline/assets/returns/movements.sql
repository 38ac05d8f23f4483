-- Entries that take each facility's allowance from the month $opening to this one, a month at a time. An entry is in
-- one entity, sector and stage. Whatever has no other name is credit risk, a move between stages included.
WITH held AS MATERIALIZED (
    SELECT
        e.facility_id, e.obligor_id, month_index(e.reporting_date) AS month, coalesce(e.entity, '') AS entity, c.sector,
        e.stage, decided.target IS NOT NULL AS individual, c.asset_class = 'revolving' AS revolving,
        if(e.stage IS NULL, 0, coalesce(e.ecl_drawn, 0)) AS allowance, abroad.currency, abroad.fx_rate,
        CASE WHEN renewed.facility_id IS NULL THEN e.facility_id END AS old_id
    FROM ecl AS e
    JOIN capital AS c ON c.facility_id = e.facility_id AND c.reporting_date = e.reporting_date
    LEFT JOIN (SELECT DISTINCT reporting_date, target FROM ecl_adjustments WHERE kind = 'provision') AS decided
        ON decided.target = e.facility_id AND decided.reporting_date = e.reporting_date
    LEFT JOIN (FROM exposures WHERE currency <> $currency) AS abroad
        ON abroad.facility_id = e.facility_id AND abroad.reporting_date = e.reporting_date
    LEFT JOIN renewed ON renewed.facility_id = e.facility_id AND renewed.reporting_date = e.reporting_date
),

events AS (
    SELECT
        facility_id, month_index(reporting_date) AS month,
        exact_sum(if(kind = 'write_off', amount, 0)) AS written_off, least(exact_sum(share_sold), 1) AS share_sold,
        exact_sum(proceeds - if(kind = 'sale', amount, 0)) AS over_gross_amount
    FROM derecognition_results
    GROUP BY facility_id, reporting_date
),

paired AS (
    SELECT
        coalesce(now.facility_id, was.facility_id) AS facility_id,
        coalesce(now.old_id, was.facility_id) AS id_of_events, now.facility_id AS booked_id,
        coalesce(now.obligor_id, was.obligor_id) AS obligor_id,
        coalesce(now.month, was.month + 1) AS month, was.month IS NULL AS is_new, now.month IS NULL AS has_left,
        coalesce(was.entity, now.entity) AS old_entity, coalesce(was.sector, now.sector) AS old_sector,
        coalesce(was.individual, now.individual) AS old_individual, coalesce(was.revolving, now.revolving) AS revolving,
        was.stage AS old_stage, coalesce(was.allowance, 0) AS old_allowance,
        now.entity, now.sector, now.individual, now.stage, now.allowance,
        coalesce(now.entity <> was.entity OR now.sector <> was.sector, false) AS has_moved,
        if(now.currency = was.currency, was.fx_rate / now.fx_rate, 1) AS fx_factor
    FROM (FROM held WHERE month > $opening) AS now
    FULL JOIN (FROM held WHERE month < $month) AS was ON was.facility_id = now.old_id AND was.month + 1 = now.month
),

-- Sales take their share of the allowance first, and write-offs use what is left, as in the journal. A change of
-- settings comes last in its month: until then, a facility is as the old settings would have it.
changed AS (
    SELECT
        p.*, policy.facility_id IS NOT NULL AS by_policy,
        if(by_policy, policy.stage, p.stage) AS stage_before_policy,
        if(by_policy, policy.allowance, p.allowance) AS allowance_before_policy,
        p.old_allowance * coalesce(e.share_sold, 0) AS used_by_sales,
        least(coalesce(e.written_off, 0), p.old_allowance - used_by_sales) AS used_by_write_offs,
        e.written_off - used_by_write_offs AS direct_write_offs, e.over_gross_amount + used_by_sales AS gains,
        p.old_allowance - used_by_sales - used_by_write_offs AS kept
    FROM paired AS p
    LEFT JOIN events AS e ON e.facility_id = p.id_of_events AND e.month = p.month
    LEFT JOIN policy_effects AS policy
        ON policy.facility_id = p.booked_id AND month_index(policy.reporting_date) = p.month
    WHERE p.is_new OR p.has_left OR p.has_moved OR p.fx_factor <> 1 OR (p.old_stage IS NULL) <> (p.stage IS NULL)
        OR e.facility_id IS NOT NULL OR policy.facility_id IS NOT NULL
),

-- A facility comes into the return without being new if it is first assessed, or is older than the book's first year.
described AS MATERIALIZED (
    SELECT
        c.*, c.revolving OR coalesce(f.revolving, false) AS revolves,
        if(
            c.is_new, c.month = $first AND year(f.origination_date) < year(f.reporting_date), c.old_stage IS NULL
        ) AS is_taken_on
    FROM changed AS c
    JOIN facilities AS f
        ON f.facility_id = c.facility_id AND month_index(f.reporting_date) = if(c.is_new, c.month, c.month - 1)
),

entries AS (
    SELECT facility_id, obligor_id, entity, sector, stage, individual, allowance AS opening
    FROM held WHERE month = $opening
    UNION ALL BY NAME
    SELECT facility_id, obligor_id, entity, sector, stage, individual, allowance AS closing
    FROM held WHERE month = $month
    UNION ALL BY NAME
    -- Its new entity or sector takes it over in its old stage, and has its events, as in the journal.
    SELECT
        facility_id, obligor_id, old_entity AS entity, old_sector AS sector, old_stage AS stage,
        old_individual AS individual, -old_allowance AS other
    FROM described WHERE has_moved
    UNION ALL BY NAME
    -- A revolving line neither comes nor goes: all that is credit risk.
    SELECT
        facility_id, obligor_id, coalesce(entity, old_entity) AS entity, coalesce(sector, old_sector) AS sector,
        coalesce(old_stage, stage) AS stage, old_individual AS individual,
        -used_by_write_offs AS write_offs, direct_write_offs, gains,
        if(revolves, 0, -used_by_sales - if(has_left, kept, 0)) AS derecognition,
        if(has_moved, old_allowance, 0)
            + CASE WHEN has_left THEN 0 WHEN stage_before_policy IS NULL THEN -kept ELSE kept * (fx_factor - 1) END
            AS other
    FROM described
    UNION ALL BY NAME
    SELECT
        facility_id, obligor_id, entity, sector, stage_before_policy AS stage, individual,
        if(is_new AND NOT is_taken_on AND NOT revolves, allowance_before_policy, 0) AS origination,
        if(is_taken_on, allowance_before_policy, 0) AS other,
        if(by_policy, -allowance_before_policy, 0) AS methodology
    FROM described
    UNION ALL BY NAME
    SELECT facility_id, obligor_id, entity, sector, stage, individual, allowance AS methodology
    FROM described WHERE by_policy
),

filled AS (
    SELECT facility_id, obligor_id, entity, sector, stage, individual, $amounts FROM entries WHERE stage IS NOT NULL
)

SELECT *, closing - opening - origination - derecognition - methodology - write_offs - other AS credit_risk FROM filled
