-- One row per facility of this month or last, with both months side by side.
-- `beside_booked` is this month's `ecl` under last month's settings, with the grade and the LGD that last month's
-- estimates would give, and with the figures that are booked.
WITH events AS (
    SELECT
        facility_id, arg_max(kind, (amount, event)) AS largest, least(exact_sum(share_sold), 1) AS share_sold,
        exact_sum(if(kind = 'write_off', amount, 0)) AS written_off, exact_sum(if(kind = 'sale', amount, 0)) AS sold,
        exact_sum(if(kind = 'write_off', provision_used, 0)) AS used_by_write_offs,
        exact_sum(if(kind = 'sale', provision_used, 0)) AS used_by_sales,
        exact_sum(if(kind = 'write_off', proceeds, 0)) AS write_off_proceeds,
        exact_sum(if(kind = 'sale', proceeds, 0)) AS sale_proceeds
    FROM derecognition_results
    GROUP BY facility_id
),

revalued AS (
    SELECT now.facility_id, was.fx_rate / now.fx_rate AS factor
    FROM (FROM exposures WHERE currency <> $currency) AS now
    JOIN previous_exposures AS was ON was.facility_id = now.facility_id AND was.currency = now.currency
)

SELECT
    now.* EXCLUDE (facility_id, old_id),
    coalesce(if(was.facility_id IS NULL, now.entity, was.entity), '') AS from_entity,
    coalesce(if(now.facility_id IS NULL, was.entity, now.entity), '') AS to_entity,
    CASE WHEN was.facility_id IS NULL THEN 'new' ELSE coalesce(was.stage::VARCHAR, 'not_assessed') END AS from_stage,
    CASE
        WHEN now.facility_id IS NOT NULL THEN coalesce(now.booked_stage::VARCHAR, 'not_assessed')
        WHEN e.largest = 'sale' THEN 'sold'
        WHEN e.largest = 'write_off' THEN 'written_off'
        ELSE 'repaid'
    END AS to_stage,
    if(now.facility_id IS NULL, to_stage, coalesce(now.stage::VARCHAR, 'not_assessed')) AS stage_before_policy,
    was.facility_id = now.facility_id AS stayed,
    was.stage AS old_stage, was.stage_reason AS old_reason, was.curve_grade AS old_grade, was.long_run_lgd AS old_lgd,
    coalesce(was.ead, 0) AS old_ead, coalesce(was.drawn, 0) AS old_drawn, coalesce(was.ecl, 0) AS old_ecl,
    coalesce(was.model_ecl, 0) AS old_model_ecl, coalesce(was.ecl_undrawn, 0) AS old_undrawn,
    -- Until the last step, the scenarios add the same share as they did last month.
    coalesce(was.model_ecl / nullif(was.through_the_cycle_ecl, 0), 1) AS uplift,
    CASE WHEN was.stage < 3 THEN $old_row END AS old_row,
    CASE WHEN was.stage < 3 AND was.stage IS DISTINCT FROM now.stage THEN $new_row END AS new_row,
    coalesce(e.share_sold, 0) AS share_sold, coalesce(e.written_off, 0) AS written_off, coalesce(e.sold, 0) AS sold,
    coalesce(e.used_by_write_offs, 0) AS used_by_write_offs, coalesce(e.used_by_sales, 0) AS used_by_sales,
    e.write_off_proceeds, e.sale_proceeds,
    coalesce(revalued.factor, 1) AS fx_factor
FROM (SELECT *, $old_id AS old_id FROM beside_booked) AS now
FULL JOIN previous_ecl AS was ON was.facility_id = now.old_id
LEFT JOIN events AS e ON e.facility_id = coalesce(now.old_id, was.facility_id)
LEFT JOIN revalued ON revalued.facility_id = now.facility_id
