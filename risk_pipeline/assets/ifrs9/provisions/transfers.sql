-- One row per pair of stages. A facility's ECL goes from last month's to this month's one change at a time.
-- `under_old_estimates` is this month's `ecl`, with the grade and the LGD that last month's estimates would give.
WITH paired AS (
    SELECT
        now.* EXCLUDE (facility_id),
        CASE WHEN was.facility_id IS NULL THEN 'new' ELSE coalesce(was.stage::VARCHAR, 'not_assessed') END AS from_stage,
        CASE WHEN now.facility_id IS NULL THEN 'repaid' ELSE coalesce(now.stage::VARCHAR, 'not_assessed') END AS to_stage,
        was.facility_id = now.facility_id AS stayed,
        was.stage AS old_stage, was.stage_reason AS old_reason, was.grade AS old_grade, was.lgd AS old_lgd,
        was.ead AS old_ead, was.drawn AS old_drawn, was.ecl AS old_ecl, was.model_ecl AS old_model_ecl,
        -- Until the last step, the scenarios add the same share as they did last month.
        coalesce(was.model_ecl / nullif(was.through_the_cycle_ecl, 0), 1) AS uplift,
        CASE WHEN was.stage < 3 THEN $old_row END AS old_row,
        CASE WHEN was.stage < 3 AND was.stage IS DISTINCT FROM now.stage THEN $new_row END AS new_row
    FROM under_old_estimates AS now
    FULL JOIN previous_ecl AS was ON was.facility_id = now.facility_id
),

rated AS (
    SELECT
        *, old_loss(old_row, $terms) AS old_rates, $regraded_rates AS regraded_rates,
        new_loss(new_row, $terms) AS new_rates
    FROM paired
),

exposed AS (
    SELECT
        *,
        coalesce(old_model_ecl, 0) AS before,
        coalesce(uplift * ead * old_lgd * loss_in_stage(old_stage, old_rates), 0) AS with_exposure
    FROM rated
),

estimated AS (
    SELECT
        *,
        coalesce(
            uplift * if(stage = old_stage, through_the_cycle_ecl, ead * lgd * loss_in_stage(old_stage, new_rates)),
            with_exposure
        ) AS with_estimates,
        coalesce(if(stage = 3, 1, uplift) * through_the_cycle_ecl, 0) AS with_stage,
        CASE
            WHEN 'default' IN (old_reason, stage_reason) THEN 'credit_quality'
            WHEN 'override' IN (old_reason, stage_reason) THEN 'adjustments'
            WHEN old_reason IN ('past_due_30', 'forborne', 'watchlist') THEN 'credit_quality'
            WHEN stage_reason IN ('past_due_30', 'forborne', 'watchlist') THEN 'credit_quality'
            WHEN $new_pd_estimate AND (regraded = old_grade OR old_stage IS NULL) THEN 'new_estimates'
            WHEN $new_scenarios AND regraded = old_grade THEN 'scenarios'
            ELSE 'credit_quality'
        END AS stage_cause
    FROM exposed
),

stepped AS (
    SELECT *, coalesce($with_quality, with_estimates) AS with_quality, with_stage - with_estimates AS remeasured
    FROM estimated
)

SELECT
    from_stage, to_stage,
    count(*) AS facilities,
    money_sum(coalesce(old_drawn, 0)) AS opening_drawn,
    money_sum(coalesce(drawn, 0)) AS closing_drawn,
    money_sum(coalesce(old_ead, 0)) AS opening_exposure,
    money_sum(coalesce(ead, 0)) AS closing_exposure,
    money_sum(coalesce(old_ecl, 0)) AS opening_ecl,
    money_sum(coalesce(ecl, 0)) AS closing_ecl,
    money_sum(if(stayed, with_exposure - before, 0)) AS due_to_exposure,
    money_sum(if(stayed, with_quality - with_exposure + if(stage_cause = 'credit_quality', remeasured, 0), 0))
        AS due_to_credit_quality,
    money_sum(if(stayed, with_estimates - with_quality + if(stage_cause = 'new_estimates', remeasured, 0), 0))
        AS due_to_new_estimates,
    money_sum(if(stayed, coalesce(model_ecl, 0) - with_stage + if(stage_cause = 'scenarios', remeasured, 0), 0))
        AS due_to_scenarios,
    money_sum(
        coalesce(ecl, 0) - coalesce(model_ecl, 0) - coalesce(old_ecl, 0) + before
        + if(stayed AND stage_cause = 'adjustments', remeasured, 0)
    ) AS due_to_adjustments
FROM stepped
GROUP BY from_stage, to_stage
