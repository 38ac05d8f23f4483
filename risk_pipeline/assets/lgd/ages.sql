-- What happened at each age within a status, with every workout's exposure at entry counted as 1.
-- A flow on the day of a move belongs to the next status.
WITH events AS (
    SELECT
        segment, status, month_index(date) - month_index(entry_date) AS age,
        net_cash(kind, amount) / entry_exposure AS cash,
        -exposure_change(kind, amount) / entry_exposure AS repaid
    FROM material_spells
    JOIN flows USING (workout_id)
    WHERE date >= entry_date AND (next_status IS NULL OR date < exit_date)
    UNION ALL BY NAME
    SELECT
        segment, status, coalesce(month_index(exit_date), $month) - month_index(entry_date) AS age,
        coalesce(next_status, CASE WHEN exit_date IS NULL THEN 'open' ELSE 'closed' END) AS ending,
        exit_exposure / entry_exposure AS left_over,
        discount_rate
    FROM material_spells
)

SELECT
    segment, status, age,
    count(ending) AS endings,
    exact_sum(discount_rate) AS discount_rates,
    exact_sum(cash) AS cash,
    exact_sum(repaid) AS repaid,
    exact_sum(left_over) AS left_over,
    exact_sum(CASE WHEN ending = 'open' THEN left_over END) AS still_open,
    exact_sum(CASE WHEN ending = 'bad_loan' THEN left_over END) AS bad_loan,
    exact_sum(CASE WHEN ending = 'unlikely_to_pay' THEN left_over END) AS unlikely_to_pay,
    exact_sum(CASE WHEN ending = 'forborne_unlikely_to_pay' THEN left_over END) AS forborne_unlikely_to_pay
FROM events
GROUP BY ALL
ORDER BY ALL
