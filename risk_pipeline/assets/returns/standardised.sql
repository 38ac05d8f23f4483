-- The parts of C 07.00: each side of a standardised facility, split by what secures it; and each guaranteed part that
-- takes a guarantor's standardised weight, whatever the approach of its facility.
WITH haircuts AS (
    SELECT facility_id, money_sum(allocated) / nullif(money_sum(value), 0) - 1 AS per_unit
    FROM credit_protection WHERE kind IN ('cash', 'securities') AND value > 0 GROUP BY facility_id
),

shared AS (
    SELECT
        *,
        CASE part
            WHEN 'residential' THEN residential WHEN 'commercial' THEN commercial ELSE 1 - residential - commercial
        END AS share
    FROM sides, (VALUES ('residential'), ('commercial'), ('rest')) AS parts (part)
    WHERE approach = 'standardised'
),

parts AS (
    SELECT
        s.facility_id, obligor_id, entity, on_balance, conversion, standardised_factor, commitment,
        CASE WHEN defaulted OR part = 'rest' THEN standardised_class ELSE part || '_property' END AS class,
        part <> 'rest' AS secured,
        class = 'government' AND sector = 'central_bank' AS central_bank,
        $is_small AS sme,
        class <> 'default' AND part = 'rest' AND borrower_class <> 'retail' AND quality_step IS NOT NULL AS by_rating,
        CASE
            WHEN part = 'rest' THEN borrower_weight / currency_multiplier
            WHEN defaulted THEN $secured_default_weight
            WHEN part = 'residential' THEN $residential_weight
            ELSE $commercial_weight
        END AS plain_weight,
        if(part = 'commercial', 1, currency_multiplier) AS multiplier, supporting_factor,
        share * s.original AS original, share * (s.original - s.net) AS provision, share * s.net AS net,
        if(part = 'rest', guaranteed * s.net, 0) AS outflow, 0 AS inflow,
        if(part = 'rest', financial * s.net, 0) AS collateral,
        if(part = 'rest', financial * s.net * coalesce(h.per_unit, 0), 0) AS haircuts
    FROM shared AS s LEFT JOIN haircuts AS h ON h.facility_id = s.facility_id
    WHERE share > 1e-12
    UNION ALL BY NAME
    SELECT
        s.facility_id, obligor_id, entity, on_balance, conversion, standardised_factor, commitment,
        g.guarantor_class AS class, false AS secured, g.guarantor_sector = 'central_bank' AS central_bank, false AS sme,
        g.has_rating AS by_rating, g.weight AS plain_weight, 1 AS multiplier, 1 AS supporting_factor,
        0 AS original, 0 AS provision, 0 AS net, 0 AS outflow, g.share * s.net AS inflow, 0 AS collateral, 0 AS haircuts
    FROM sides AS s JOIN guaranteed_parts AS g ON g.facility_id = s.facility_id
    WHERE g.pd IS NULL
),

mitigated AS (
    SELECT
        *, greatest(net - outflow + inflow, 0) AS substituted, greatest(substituted - collateral, 0) AS adjusted,
        adjusted * conversion AS exposure, plain_weight * multiplier * supporting_factor AS full_weight,
        NOT on_balance AND commitment = 'cancellable' AND conversion < $cancellable_factor
            AND conversion = standardised_factor AS phased_in
    FROM parts
)

-- A guaranteed part keeps its facility's conversion factor. If that is modelled, the kind of limit gives its column.
SELECT
    facility_id, obligor_id, entity, class, secured, central_bank, sme, supporting_factor < 1 AS supported, by_rating,
    on_balance, round(100 * plain_weight)::INTEGER AS weight,
    CASE WHEN phased_in THEN 'phased_in' WHEN NOT on_balance THEN $factor_of_commitment END AS factor,
    original, provision, net, outflow, inflow, substituted, collateral, haircuts, adjusted, exposure,
    exposure * plain_weight AS plain_rwa, exposure * plain_weight * multiplier * (1 - supporting_factor) AS relief,
    exposure * full_weight AS rwa,
    if(phased_in, adjusted * ($cancellable_factor - conversion) * full_weight, 0) AS phase_in_relief
FROM mitigated
