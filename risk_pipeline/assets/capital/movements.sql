-- One row per movement. Each facility goes from last month's RWA to this month's in steps: what was sold leaves, the
-- rest is revalued, its size changes at last month's weight, and then its weight changes. No weight counts as no RWA.
WITH sold AS (
    SELECT facility_id, least(exact_sum(share_sold), 1) AS share FROM derecognition_results GROUP BY facility_id
),

revalued AS (
    SELECT now.facility_id, was.fx_rate / now.fx_rate AS factor
    FROM (FROM exposures WHERE currency <> $currency) AS now
    JOIN previous_exposures AS was ON was.facility_id = now.facility_id AND was.currency = now.currency
),

paired AS (
    SELECT
        coalesce(was.rwa, 0) AS opening, coalesce(now.rwa, 0) AS rwa, coalesce(now.rwa_as_before, 0) AS rwa_as_before,
        was.facility_id IS NULL AS is_new, coalesce(revalued.factor, 1) AS factor,
        was.drawn + was.conversion_factor * was.undrawn AS old_size,
        coalesce(now.drawn + was.conversion_factor * now.undrawn, 0) AS new_size,
        -- A sale takes its share of the unused limit only as far as that fell.
        greatest(was.undrawn - coalesce(now.undrawn, 0) / coalesce(revalued.factor, 1), 0) AS limit_gone,
        least(sold.share * was.undrawn, limit_gone) AS limit_sold,
        1 - coalesce((sold.share * was.drawn + was.conversion_factor * limit_sold) / nullif(old_size, 0), 0) AS kept
    FROM (SELECT *, $old_id AS old_id FROM reweighed) AS now
    FULL JOIN previous_capital AS was ON was.facility_id = now.old_id
    LEFT JOIN sold ON sold.facility_id = was.facility_id
    LEFT JOIN revalued ON revalued.facility_id = now.facility_id
),

resized AS (
    SELECT *, if(is_new OR old_size = 0, rwa_as_before, opening * (new_size / old_size)) AS at_old_weight FROM paired
),

totals AS (
    SELECT
        money_sum(opening) AS opening, money_sum(opening * kept) AS unsold,
        money_sum(opening * kept * factor) AS revalued, money_sum(at_old_weight) AS resized,
        money_sum(rwa_as_before) AS regraded, money_sum(rwa) AS estimated,
        (SELECT coalesce(money_sum(rwa), 0) FROM booked_capital) AS booked
    FROM resized
)

SELECT
    movement, list_position($movements, movement) AS position,
    CASE movement
        WHEN 'opening' THEN opening
        WHEN 'sales' THEN unsold - opening
        WHEN 'foreign_exchange' THEN revalued - unsold
        WHEN 'size' THEN resized - revalued
        WHEN 'quality' THEN regraded - resized
        WHEN 'new_estimates' THEN estimated - regraded
        WHEN 'policy' THEN if($changed, booked - estimated, 0)
        WHEN 'closing' THEN if($changed, booked, estimated)
    END AS amount
FROM totals, unnest($movements) AS movements (movement)
