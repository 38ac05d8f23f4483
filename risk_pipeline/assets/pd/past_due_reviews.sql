-- One row per past-due episode that began six months ago. A rule whose data are missing is null, and does not hold.
WITH episodes AS (
    SELECT obligor_id FROM entries WHERE status = 'past_due' AND coalesce(previous_status, 'performing') = 'performing'
),

around AS (
    SELECT
        obligor_id, segment, status, status_cause, drawn, committed, overdue, credit_balance,
        month_index(reporting_date) - $entry AS t,
        drawn / nullif(committed, 0) AS utilisation
    FROM group_view SEMI JOIN episodes USING (obligor_id)
),

facts AS (
    SELECT
        obligor_id,
        max(CASE WHEN t = 0 THEN segment END) AS segment,
        bool_or(t = 0 AND status_cause IS NOT DISTINCT FROM 'linked_group') AS is_pulled,
        bool_or(t >= 1 AND status_cause IS NOT DISTINCT FROM 'linked_group') AS is_pulled_later,
        bool_or(t >= 0 AND status <> 'performing' AND status_cause IS DISTINCT FROM 'linked_group') AS is_cause,
        max(CASE WHEN t = 0 THEN drawn END) AS drawn,
        max(CASE WHEN t = 0 THEN committed END) AS committed,
        max(CASE WHEN t = 0 THEN overdue END) AS overdue,
        max(CASE WHEN t = 0 THEN credit_balance END) AS credit_balance,
        max(CASE WHEN t = 0 THEN utilisation END) AS utilisation,
        max(CASE WHEN t IN (3, 6) THEN committed END) AS later_committed,
        exact_avg(CASE WHEN t BETWEEN 1 AND 3 THEN drawn END) AS later_drawn,
        exact_avg(CASE WHEN t >= 1 THEN utilisation END) AS later_utilisation,
        exact_avg(CASE WHEN t < 0 THEN drawn END) AS earlier_drawn,
        exact_avg(CASE WHEN t < 0 THEN overdue END) AS earlier_overdue,
        coalesce(bool_or(t = 1 AND (drawn > 0 OR committed > 0)), false) AS still_there,
        bool_or(t >= 1 AND status NOT IN ('performing', 'past_due')) AS migrated
    FROM around
    GROUP BY obligor_id
),

-- Differences are rounded, so that a value exactly on an edge stays on it.
ruled AS (
    SELECT
        obligor_id, segment, drawn, migrated, is_pulled, is_pulled_later, is_cause,
        CASE
            WHEN drawn < $default.technical_exposure THEN 1
            WHEN committed = 0 AND later_committed > 0 AND later_committed >= coalesce(overdue, drawn) THEN 2
            WHEN committed = 0 AND round(later_drawn - drawn, 4) < 0 THEN 3
            WHEN round(utilisation - later_utilisation - $default.technical_utilisation_drop, 9) > 0 THEN 4
            WHEN NOT still_there THEN 5
            WHEN (
                round(overdue - $default.technical_overdue_share * drawn, 4) < 0
                AND round(earlier_overdue - $default.technical_overdue_share * earlier_drawn, 4) < 0
            ) OR overdue < credit_balance THEN 6
        END AS rule
    FROM facts
),

members AS (
    SELECT obligor_id, linked_group FROM obligors WHERE linked_group IS NOT NULL
    UNION SELECT obligor_id, linked_group FROM facilities WHERE linked_group IS NOT NULL
),

-- One that is past due through its group has a technical episode only if all that cause it have. For one that falls
-- past due itself in a later month, the figures of the entry can vouch for nothing but a small exposure.
inherited AS (
    SELECT
        members.obligor_id, min(cause.rule) AS rule,
        bool_and(coalesce(NOT cause.migrated AND if(cause.is_pulled, cause.rule = 1, cause.rule > 0), false)) AS holds
    FROM members
    JOIN members AS others USING (linked_group)
    JOIN ruled AS cause ON cause.obligor_id = others.obligor_id AND cause.is_cause
    GROUP BY members.obligor_id
),

decided AS (
    SELECT ruled.* REPLACE (
        CASE
            WHEN NOT (is_pulled OR is_pulled_later) THEN ruled.rule
            WHEN holds THEN if(is_pulled, inherited.rule, ruled.rule)
        END AS rule
    )
    FROM ruled LEFT JOIN inherited USING (obligor_id)
)

SELECT
    obligor_id, month_end($entry) AS entry_date, segment, drawn,
    rule IS NOT NULL AND NOT migrated AS technical, rule, migrated
FROM decided
