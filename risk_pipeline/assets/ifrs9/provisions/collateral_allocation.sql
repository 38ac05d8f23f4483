-- One row per item and facility that it secures, however many rows say so.
WITH items AS (
    SELECT
        collateral_id, facility_id, obligor_id, kind, haircut,
        greatest(value - coalesce(prior_charges, 0), 0) / fx_rate AS free,
        coalesce(prior_charges, 0) / fx_rate AS charged
    FROM $collateral
),

secured AS (
    SELECT f.facility_id, f.ead, f.undrawn, i.collateral_id, i.kind, i.haircut, i.free, i.charged
    FROM items AS i JOIN exposures AS f ON f.facility_id = i.facility_id
    UNION
    SELECT f.facility_id, f.ead, f.undrawn, i.collateral_id, i.kind, i.haircut, i.free, i.charged
    FROM items AS i JOIN exposures AS f ON f.obligor_id = i.obligor_id
    WHERE i.facility_id IS NULL
),

totals AS (
    SELECT
        collateral_id, greatest(exact_sum(ead), max(ead)) AS ead, greatest(exact_sum(undrawn), max(undrawn)) AS undrawn
    FROM secured GROUP BY collateral_id
),

-- A limit that has no exposure for the ECL may still have one for capital.
shared AS (
    SELECT s.*, CASE WHEN t.ead > 0 THEN s.ead / t.ead WHEN t.undrawn > 0 THEN s.undrawn / t.undrawn ELSE 0 END AS share
    FROM secured AS s JOIN totals AS t ON t.collateral_id = s.collateral_id
)

SELECT
    facility_id, collateral_id, kind, haircut,
    free * share AS allocated, if(free > 0, charged * share, 0) AS prior_charges
FROM shared
