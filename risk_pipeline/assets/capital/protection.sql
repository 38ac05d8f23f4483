-- One row per facility and item that secures it.
WITH facts AS (
    SELECT DISTINCT
        collateral_id, coalesce(upper(collateral.currency), $currency) AS currency,
        guarantor_sector, guarantor_rating, guarantor_pd, guarantor_country
    FROM collateral
    WHERE upper(collateral.currency) <> $currency OR kind = 'guarantee'
),

given AS (
    SELECT
        a.facility_id, a.collateral_id, a.kind, a.allocated, a.prior_charges, a.haircut AS own_haircut,
        coalesce(i.currency, $currency) <> f.currency AS other_currency,
        a.kind = 'guarantee' AS is_guarantee, ($sector)::VARCHAR AS sector, coalesce($step, $unrated) AS step,
        coalesce($rated_in_default OR i.guarantor_pd >= 1, false) AS in_default,
        if(in_default, 1, i.guarantor_pd) AS pd, i.guarantor_country, f.currency
    FROM collateral_allocation AS a
    JOIN exposures AS f ON f.facility_id = a.facility_id
    LEFT JOIN facts AS i ON i.collateral_id = a.collateral_id
),

valued AS (
    SELECT
        *,
        protection(
            $kind_at, allocated, prior_charges, coalesce(own_haircut, 'nan'::DOUBLE), other_currency::INTEGER,
            $sector_at, step, (is_guarantee AND NOT other_currency AND $domestic)::INTEGER
        ) AS worth
    FROM given
)

SELECT
    facility_id, collateral_id, kind, allocated, other_currency,
    struct_extract(worth, 'haircut') AS haircut,
    struct_extract(worth, 'value') AS value,
    CASE WHEN kind LIKE '%property' THEN struct_extract(worth, 'mortgage_value') END AS mortgage_value,
    CASE WHEN is_guarantee THEN sector END AS guarantor_sector,
    CASE WHEN is_guarantee AND NOT in_default THEN struct_extract(worth, 'weight') END AS guarantor_weight,
    CASE WHEN is_guarantee AND sector IS DISTINCT FROM 'household' THEN pd END AS guarantor_pd,
    CASE
        WHEN kind = 'securities' AND own_haircut IS NULL THEN 'haircut'
        WHEN in_default OR NOT is_guarantee THEN NULL
        WHEN sector IS NULL THEN 'guarantor_sector'
        WHEN list_contains($sovereigns, sector) AND length(guarantor_country) IS DISTINCT FROM 2
            AND struct_extract(worth, 'weight') > 0 THEN 'guarantor_country'
        WHEN sector = 'credit_institution' AND step = $unrated AND pd IS NULL THEN 'guarantor_rating'
    END AS lacking
FROM valued
