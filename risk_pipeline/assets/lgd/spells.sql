-- One row per workout and status that it has entered. A workout's row holds its whole future, so that is masked first.
WITH known AS (
    SELECT
        workout_id, segment, default_date, default_status, ead,
        CASE WHEN $lgd.forborne_apart AND forborne THEN 'forborne_' ELSE '' END || 'unlikely_to_pay' AS unlikely_status,
        CASE
            WHEN default_status IN ('restructured', 'unlikely_to_pay') THEN default_date
            WHEN default_status = 'past_due' AND unlikely_to_pay_date <= $reporting_date THEN unlikely_to_pay_date
        END AS unlikely_on,
        CASE
            WHEN default_status = 'bad_loan' THEN default_date
            WHEN bad_loan_date <= $reporting_date THEN bad_loan_date
        END AS bad_on,
        CASE WHEN close_date <= $reporting_date THEN close_date END AS closed_on,
        coalesce(cured AND close_date <= $reporting_date, false) AS cured,
        coalesce(discount_rate, $lgd.discount_rate) AS discount_rate
    FROM workouts
),

movements AS (
    SELECT
        workout_id,
        money_sum(CASE WHEN date < unlikely_on THEN exposure_change(kind, amount) END) AS until_unlikely,
        money_sum(CASE WHEN date < bad_on THEN exposure_change(kind, amount) END) AS until_bad,
        money_sum(exposure_change(kind, amount)) AS until_now,
        money_sum(CASE WHEN kind = 'write_off' THEN amount END) AS written_off
    FROM workout_flows
    JOIN known USING (workout_id)
    GROUP BY workout_id
),

entered AS (
    SELECT
        known.*,
        coalesce(written_off, 0) AS written_off,
        ead + coalesce(until_unlikely, 0) AS unlikely_exposure,
        ead + coalesce(until_bad, 0) AS bad_exposure,
        ead + coalesce(until_now, 0) AS last_exposure,
        unnest([
            CASE WHEN default_status = 'past_due' THEN 'past_due' END,
            CASE WHEN unlikely_on IS NOT NULL THEN unlikely_status END,
            CASE WHEN bad_on IS NOT NULL THEN 'bad_loan' END
        ]) AS status
    FROM known
    LEFT JOIN movements USING (workout_id)
)

SELECT
    workout_id, status, segment, default_date, cured, discount_rate, written_off,
    bad_on AS bad_loan_date,
    closed_on AS close_date,
    status = CASE WHEN default_status IN ('past_due', 'bad_loan') THEN default_status ELSE unlikely_status END
        AS at_default,
    CASE status WHEN 'past_due' THEN default_date WHEN 'bad_loan' THEN bad_on ELSE unlikely_on END AS entry_date,
    CASE status WHEN 'past_due' THEN ead WHEN 'bad_loan' THEN bad_exposure ELSE unlikely_exposure END AS entry_exposure,
    CASE
        WHEN status = 'past_due' AND unlikely_on IS NOT NULL THEN unlikely_status
        WHEN status <> 'bad_loan' AND bad_on IS NOT NULL THEN 'bad_loan'
    END AS next_status,
    CASE next_status WHEN 'bad_loan' THEN bad_on WHEN unlikely_status THEN unlikely_on ELSE closed_on END AS exit_date,
    CASE next_status WHEN 'bad_loan' THEN bad_exposure WHEN unlikely_status THEN unlikely_exposure ELSE last_exposure END
        AS exit_exposure,
    CASE WHEN cured THEN greatest(last_exposure - written_off, 0) ELSE 0 END AS cured_amount
FROM entered
WHERE status IS NOT NULL
