-- One row per segment and basis. Only the PD changes: all else is as in this month's capital.
WITH book AS (
    SELECT to_weigh.*, pds.production_pd, pds.recalibrated_pd, pds.margin_pd
    FROM to_weigh
    LEFT JOIN impact_pds AS pds ON pds.obligor_id = to_weigh.obligor_id
    WHERE to_weigh.status = 'performing'
),

weighed AS (SELECT segment, $assessment AS found FROM book),

amounts AS (
    SELECT
        segment, unnest(['production', 'recalibrated', 'with_margin']) AS basis, unnest($ead) AS ead, unnest($pd) AS pd,
        unnest($rwa) AS rwa, unnest($expected_loss) AS expected_loss,
        ($rwa)[1] AS old_rwa, ($expected_loss)[1] AS old_expected_loss
    FROM weighed
)

SELECT
    segment, basis, $totals,
    exact_sum(pd * ead) / nullif(exact_sum(CASE WHEN pd IS NOT NULL THEN ead END), 0) AS pd,
    money_sum(CASE WHEN rwa - old_rwa IS NULL THEN 0 ELSE ead END) AS compared_ead,
    money_sum(rwa - old_rwa) AS rwa_change,
    money_sum(expected_loss - old_expected_loss) AS expected_loss_change
FROM amounts
GROUP BY segment, basis
