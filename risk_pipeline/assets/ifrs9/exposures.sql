-- One row per facility. Without an entity of its own, a facility has its obligor's, if that is at only one.
WITH only_entities AS (
    SELECT obligor_id, min(entity) AS entity FROM obligors
    WHERE $entities_are_lacking GROUP BY obligor_id HAVING count(*) = 1
)

SELECT
    f.facility_id, f.obligor_id,
    coalesce(f.entity, only_entities.entity) AS entity,
    f.currency, f.fx_rate, o.home_segment,
    coalesce(f.asset_class, $asset_class) AS asset_class,
    f.drawn / f.fx_rate AS drawn,
    greatest(f.committed - f.drawn, 0) / f.fx_rate AS undrawn,
    (f.drawn + coalesce(f.ccf, estimated.ccf, $ccf) * greatest(f.committed - f.drawn, 0)) / f.fx_rate AS ead,
    coalesce(f.written_off, written.amount, 0) / f.fx_rate AS written_off,
    f.provision / f.fx_rate AS provision,
    $terms
FROM $facilities AS f
JOIN group_view AS o ON o.obligor_id = f.obligor_id
LEFT JOIN (FROM ccf_estimates AS o WHERE $ccf_method = 'estimate') AS estimated ON estimated.segment = o.home_segment
LEFT JOIN only_entities ON only_entities.obligor_id = f.obligor_id
LEFT JOIN written ON written.facility_id = f.facility_id
