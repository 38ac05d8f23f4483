-- One row per leaver that has a sign of default, with the plainest sign.
WITH leavers AS MATERIALIZED (
    SELECT obligor_id, cohort_date, segment FROM calibration_sample WHERE withdrawn AND NOT defaulted
),

loans AS MATERIALIZED (
    SELECT facility_id, obligor_id, drawn FROM first_facilities SEMI JOIN leavers USING (obligor_id)
),

signs AS (
    SELECT obligor_id, 1 AS place, if(kind = 'sale', 'sold_at_a_loss', 'written_off') AS reason
    FROM loans JOIN derecognitions USING (facility_id)
    WHERE amount - coalesce(proceeds, if(kind = 'sale', amount, 0)) > $least * drawn
    UNION ALL
    SELECT loans.obligor_id, 2, 'default_under_another_id'
    FROM loans
    JOIN facilities AS later ON later.facility_id = loans.facility_id AND later.obligor_id <> loans.obligor_id
    SEMI JOIN status_changes AS entries ON entries.obligor_id = later.obligor_id
    UNION ALL
    SELECT obligor_id, 3, 'in_arrears'
    FROM group_view SEMI JOIN leavers USING (obligor_id)
    GROUP BY obligor_id
    HAVING arg_max(status <> 'performing' OR coalesce(days_past_due, 0) >= $late, reporting_date)
)

SELECT obligor_id, cohort_date, segment, arg_min(reason, (place, reason)) AS reason
FROM leavers JOIN signs USING (obligor_id) GROUP BY obligor_id, cohort_date, segment
