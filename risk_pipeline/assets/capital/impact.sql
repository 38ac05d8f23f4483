-- One row per segment and basis. Only the PD changes: exposure, LGD and maturity are those of this month's capital.
WITH book AS (
    SELECT
        capital.segment, bases.basis, capital.ead, capital.asset_class, capital.transactor, capital.unfloored_lgd,
        capital.maturity_years, capital.turnover, capital.elbe, capital.owed, pds.production_pd,
        CASE bases.basis
            WHEN 'production' THEN pds.production_pd
            WHEN 'recalibrated' THEN pds.recalibrated_pd
            ELSE pds.margin_pd
        END AS basis_pd
    FROM capital
    LEFT JOIN impact_pds AS pds ON pds.obligor_id = capital.obligor_id
    CROSS JOIN (VALUES ('production'), ('recalibrated'), ('with_margin')) AS bases (basis)
    WHERE capital.status = 'performing'
),

weighed AS (SELECT segment, basis, ead, $new AS new_weights, $old AS old_weights FROM book),

amounts AS (
    SELECT
        segment, basis, ead,
        struct_extract(new_weights, 'pd') AS pd,
        ead * struct_extract(new_weights, 'risk_weight') AS rwa,
        ead * struct_extract(new_weights, 'expected_loss_rate') AS expected_loss,
        ead * struct_extract(old_weights, 'risk_weight') AS old_rwa,
        ead * struct_extract(old_weights, 'expected_loss_rate') AS old_expected_loss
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
