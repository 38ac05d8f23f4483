-- The rank that each subsidiary of $modelled takes from its holding. Only the families are walked, from the top.
WITH RECURSIVE family AS MATERIALIZED (
    SELECT reporting_date, obligor_id, holding_id, status, model_rank, override_notches
    FROM $modelled
    WHERE obligor_id IN (SELECT unnest([obligor_id, holding_id]) FROM $obligors WHERE holding_id IS NOT NULL)
),

-- `passed` is what an obligor hands down: its accounting rank, or the worst rank if it is in default.
descent AS (
    SELECT
        head.reporting_date, head.obligor_id, NULL::BIGINT AS taken,
        if(head.status = 'performing', notched(head.model_rank, head.override_notches), $worst) AS passed
    FROM family AS head
    ANTI JOIN family AS above ON above.obligor_id = head.holding_id AND above.reporting_date = head.reporting_date
    UNION ALL
    SELECT
        child.reporting_date, child.obligor_id, descent.passed,
        if(
            child.status = 'performing',
            notched(coalesce(descent.passed, child.model_rank), child.override_notches), $worst
        )
    FROM descent
    JOIN family AS child ON child.holding_id = descent.obligor_id AND child.reporting_date = descent.reporting_date
)

SELECT reporting_date, obligor_id, taken FROM descent WHERE taken IS NOT NULL
