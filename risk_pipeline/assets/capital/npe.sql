-- One row per facility in default. A borrower that came in default, or came back so, may have been in default since it
-- was last seen to enter it, or else all along.
WITH entries AS (
    SELECT
        obligor_id, max(CASE WHEN previous_status IS NOT NULL THEN reporting_date END) AS entered_on,
        entered_on = max(reporting_date) AS seen
    FROM status_changes
    WHERE coalesce(previous_status, 'performing') = 'performing'
    GROUP BY obligor_id
),

-- What secures a loan is what its own approach accepts.
cover AS (
    SELECT
        p.facility_id,
        money_sum(CASE WHEN p.kind LIKE '%property' THEN if(by_table, p.mortgage_value, p.value) END) AS on_property,
        money_sum(CASE
            WHEN p.kind = 'guarantee' AND p.guarantor_pd IS NOT NULL AND NOT by_table THEN if(p.guarantor_pd < 1, p.value, 0)
            WHEN p.kind = 'guarantee' THEN if(p.guarantor_weight < $default_weight, p.value, 0)
            WHEN p.kind IN ('cash', 'securities') OR p.kind NOT LIKE '%property' AND NOT by_table THEN p.value
        END) AS otherwise_secured
    FROM credit_protection AS p
    JOIN (SELECT facility_id, approach = 'standardised' AS by_table FROM capital WHERE status <> 'performing') AS c
        ON c.facility_id = p.facility_id
    GROUP BY p.facility_id
),

loans AS (
    SELECT
        c.facility_id, c.obligor_id, c.entity, c.expected_loss, cover.on_property, cover.otherwise_secured,
        c.drawn + if(c.commitment = 'cancellable', 0, c.undrawn) + f.written_off AS exposure,
        coalesce(c.provision, 0) + f.written_off AS covered,
        f.origination_date < $first_day AS exempt,
        coalesce(given.non_performing_since, greatest(entries.entered_on, f.origination_date)) AS non_performing_since,
        CASE
            WHEN given.non_performing_since IS NULL AND NOT coalesce(entries.seen, false) AND NOT exempt
                THEN 'non_performing_since'
        END AS lacking
    FROM (FROM capital WHERE status <> 'performing' AND $applies) AS c
    JOIN exposures AS f ON f.facility_id = c.facility_id
    JOIN facilities AS given ON given.facility_id = c.facility_id
    LEFT JOIN entries ON entries.obligor_id = c.obligor_id
    LEFT JOIN cover ON cover.facility_id = c.facility_id
),

aged AS (SELECT *, greatest($month - month_index(non_performing_since), 0) // 12 + 1 AS year FROM loans),

weighed AS (
    SELECT *, minimum_cover(exposure, year, coalesce(on_property, 0), coalesce(otherwise_secured, 0)) AS found FROM aged
),

-- Each loan has its share of the shortfall against expected loss, which is deducted already.
pool AS (
    SELECT coalesce(max(shortfall / nullif(expected_loss, 0)), 0) AS deducted_share
    FROM capital_shortfall WHERE pool = 'defaulted'
)

SELECT
    facility_id, obligor_id, entity, non_performing_since, year, exposure, covered, exempt, lacking,
    struct_extract(found, 'on_property') AS on_property,
    struct_extract(found, 'otherwise_secured') AS otherwise_secured,
    if(exempt, 0, struct_extract(found, 'required')) AS required,
    greatest(required - covered, 0) AS shortfall,
    greatest(shortfall - deducted_share * coalesce(expected_loss, 0), 0) AS deduction
FROM weighed, pool
