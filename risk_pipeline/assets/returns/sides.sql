-- One row for what each facility with a CRR3 weight has drawn, and one for what it has not. The provision is split as
-- capital splits it. Only the standardised approach nets it, and never to below nothing.
WITH provided AS (
    SELECT
        c.facility_id, c.obligor_id, coalesce(c.entity, '') AS entity, c.approach, c.sector, c.turnover, c.asset_class,
        c.borrower_class, c.commitment, c.drawn, c.undrawn, c.conversion_factor, c.supporting_factor,
        c.status <> 'performing' AS defaulted,
        if(c.guaranteed_share > 1 - 1e-12, 1, c.guaranteed_share) AS guaranteed,
        c.pd, c.lgd, c.elbe, c.maturity_years, c.capital_ratio, c.scaling,
        c.standardised_class, c.quality_step, c.standardised_factor, c.borrower_weight, c.currency_multiplier,
        c.financial_share AS financial, c.residential_share AS residential, c.commercial_share AS commercial,
        if(c.approach = 'standardised', c.netted_provision, coalesce(c.provision, 0)) AS whole_provision,
        CASE
            WHEN c.undrawn = 0 THEN 0
            WHEN own.facility_id IS NULL THEN least(coalesce(e.ecl_undrawn, 0), whole_provision)
            ELSE greatest(whole_provision - c.drawn, 0)
        END AS undrawn_provision
    FROM capital AS c
    LEFT JOIN (SELECT facility_id FROM exposures WHERE provision IS NOT NULL) AS own
        ON own.facility_id = c.facility_id
    LEFT JOIN (SELECT facility_id, ecl_undrawn FROM ecl WHERE ecl_undrawn > 0) AS e
        ON e.facility_id = c.facility_id
    WHERE c.regime = 'crr3' AND c.rwa IS NOT NULL
),

sided AS (
    SELECT
        *, if(on_balance, drawn, undrawn) AS original, if(on_balance, 1, conversion_factor) AS conversion,
        if(on_balance, whole_provision - undrawn_provision, undrawn_provision) AS provision
    FROM provided, (VALUES (true), (false)) AS sides (on_balance)
)

SELECT *, if(approach = 'standardised', greatest(original - provision, 0), original) AS net
FROM sided
WHERE original > 0 OR provision > 0
