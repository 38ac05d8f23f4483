-- One row per obligor of the cohort that is final now. Its first anomaly is always a change of status, so the sparse
-- table of changes is enough.
WITH technical AS (
    SELECT obligor_id, entry_date FROM past_due_reviews WHERE technical
),

first_anomalies AS (
    SELECT
        changes.obligor_id,
        min(changes.reporting_date) AS default_date,
        arg_min(changes.status, changes.reporting_date) AS default_status
    FROM status_changes AS changes
    ANTI JOIN technical ON technical.obligor_id = changes.obligor_id AND technical.entry_date = changes.reporting_date
    GROUP BY changes.obligor_id
)

SELECT
    cohorts.obligor_id,
    cohorts.reporting_date AS cohort_date,
    cohorts.segment,
    first_anomalies.default_date IS NOT NULL AS defaulted,
    first_anomalies.default_date,
    first_anomalies.default_status
FROM cohorts
LEFT JOIN first_anomalies ON first_anomalies.obligor_id = cohorts.obligor_id
