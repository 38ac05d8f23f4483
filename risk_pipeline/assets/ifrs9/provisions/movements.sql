-- One row per stage and movement. A facility takes its opening figures to its new stage, and changes there.
WITH flows AS (
    SELECT *, 0 AS stage FROM stage_transfers WHERE 'not_assessed' IN (from_stage, to_stage)
    UNION ALL
    SELECT stage_transfers.*, stage FROM stage_transfers, range(1, 4) AS stages (stage)
),

sided AS (
    SELECT
        *,
        (from_stage = if(stage = 0, 'not_assessed', stage::VARCHAR))::INTEGER AS opens,
        (to_stage = if(stage = 0, 'not_assessed', stage::VARCHAR))::INTEGER AS closes,
        (from_stage = 'new')::INTEGER AS is_new,
        (to_stage = 'repaid')::INTEGER AS is_repaid
    FROM flows
)

SELECT
    stage, movement, list_position($movements, movement) AS position,
    money_sum(CASE movement
        WHEN 'opening' THEN opens * opening_ecl
        WHEN 'new' THEN closes * is_new * (closing_ecl - due_to_adjustments)
        WHEN 'repaid' THEN -opens * is_repaid * (opening_ecl + due_to_adjustments)
        WHEN 'transfers' THEN (closes - opens) * (1 - is_repaid) * opening_ecl
        WHEN 'exposure' THEN closes * due_to_exposure
        WHEN 'credit_quality' THEN closes * due_to_credit_quality
        WHEN 'new_estimates' THEN closes * due_to_new_estimates
        WHEN 'scenarios' THEN closes * due_to_scenarios
        WHEN 'adjustments' THEN (closes + opens * is_repaid) * due_to_adjustments
        WHEN 'closing' THEN closes * closing_ecl
    END) AS amount,
    money_sum(CASE movement
        WHEN 'opening' THEN opens * opening_exposure
        WHEN 'new' THEN closes * is_new * closing_exposure
        WHEN 'repaid' THEN -opens * is_repaid * opening_exposure
        WHEN 'transfers' THEN (closes - opens) * (1 - is_repaid) * opening_exposure
        WHEN 'exposure' THEN closes * (1 - is_new) * (closing_exposure - opening_exposure)
        WHEN 'closing' THEN closes * closing_exposure
        ELSE 0
    END) AS exposure,
    money_sum(CASE movement
        WHEN 'opening' THEN opens * opening_drawn
        WHEN 'new' THEN closes * is_new * closing_drawn
        WHEN 'repaid' THEN -opens * is_repaid * opening_drawn
        WHEN 'transfers' THEN (closes - opens) * (1 - is_repaid) * opening_drawn
        WHEN 'exposure' THEN closes * (1 - is_new) * (closing_drawn - opening_drawn)
        WHEN 'closing' THEN closes * closing_drawn
        ELSE 0
    END) AS drawn
FROM sided, unnest($movements) AS movements (movement)
GROUP BY stage, movement
