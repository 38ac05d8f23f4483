-- One row per facility that has a stage, for F 12.02. Its first stage is last December's, or the first that it has had
-- since. What had its id before it was made was another loan. The amounts are today's.
SELECT
    e.facility_id, e.obligor_id, coalesce(e.entity, '') AS entity, c.sector, earliest.first_stage, e.stage,
    c.drawn, c.undrawn
FROM ecl AS e
JOIN capital AS c ON c.facility_id = e.facility_id
JOIN (
    SELECT facility_id, arg_min(past.stage, past.reporting_date) AS first_stage
    FROM ecl_since_december AS past JOIN exposures AS f USING (facility_id)
    WHERE past.stage IS NOT NULL AND past.reporting_date >= least(f.origination_date, f.reporting_date)
    GROUP BY facility_id
) AS earliest ON earliest.facility_id = e.facility_id
WHERE e.stage IS NOT NULL
