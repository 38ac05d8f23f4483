-- Spreads each segment's overlays over the facilities of `decided`, in proportion to the model's ECL.
-- Individual provisions stay as decided. Where that leaves no ECL, exposure serves; and failing that, equal parts.
WITH weighed AS MATERIALIZED (
    SELECT
        *,
        CASE WHEN provision IS NULL THEN model_ecl END AS by_ecl,
        CASE WHEN provision IS NULL THEN ead END AS by_exposure
    FROM decided
),

overlays AS (
    SELECT segment, money_sum(value) AS amount, string_agg(DISTINCT reason, '; ' ORDER BY reason) AS reason
    FROM adjustments_in_force
    WHERE kind = 'overlay'
    GROUP BY segment
),

totals AS (
    SELECT
        segment, exact_sum(by_ecl) AS by_ecl, exact_sum(by_exposure) AS by_exposure, count(*) AS facilities,
        count(*) - count(provision) AS collective
    FROM weighed SEMI JOIN overlays USING (segment)
    GROUP BY segment
),

spread AS (
    SELECT
        f.*, o.reason AS overlay_reason,
        -- A release stops at nothing.
        CASE
            WHEN t.by_ecl > 0 THEN greatest(o.amount / t.by_ecl, -1) * f.by_ecl
            WHEN o.amount <= 0 THEN NULL
            WHEN t.by_exposure > 0 THEN o.amount * f.by_exposure / t.by_exposure
            WHEN t.collective = 0 THEN o.amount / t.facilities
            WHEN f.provision IS NULL THEN o.amount / t.collective
        END AS share
    FROM weighed AS f
    LEFT JOIN overlays AS o ON o.segment = f.segment
    LEFT JOIN totals AS t ON t.segment = f.segment
)

SELECT
    * EXCLUDE (by_ecl, by_exposure, overlay_reason, share, adjustment_reason),
    coalesce(share, 0) AS overlay,
    nullif(concat_ws('; ', adjustment_reason, CASE WHEN share <> 0 THEN overlay_reason END), '') AS adjustment_reason
FROM spread
