-- What happened at each age within a status, with every workout's exposure at entry counted as 1.
-- A flow on the day of a move belongs to the next status.
WITH own_flows AS (
    SELECT
        workout_id, status, kind, amount, month_index(date) - month_index(entry_date) AS age,
        net_cash(kind, amount) * discount(discount_rate, entry_date, date) AS worth
    FROM material_spells
    JOIN flows USING (workout_id)
    WHERE date >= entry_date AND (next_status IS NULL OR date < exit_date)
),

-- No workout may count for many. One that paid out more than its exposure counts that as 1, and recoveries count only
-- as far as they take its loss rate down to the floor.
bounded AS (
    SELECT
        s.*, greatest(entry_exposure, paid_out) AS unit, coalesce(f.recovered, 0) AS recovered,
        CASE
            WHEN recovered_worth > 0 AND worth > (1 - $lgd.rate_floor) * unit
                THEN greatest(1 - (worth - (1 - $lgd.rate_floor) * unit) / recovered_worth, 0)
            ELSE 1
        END AS counted
    FROM material_spells AS s
    LEFT JOIN (
        SELECT
            workout_id, status, exact_sum(worth) AS worth,
            money_sum(CASE WHEN kind IN ('cost', 'drawing') THEN amount END) AS paid_out,
            money_sum(CASE WHEN kind = 'recovery' THEN amount END) AS recovered,
            exact_sum(CASE WHEN kind = 'recovery' THEN worth END) AS recovered_worth
        FROM own_flows GROUP BY ALL
    ) AS f USING (workout_id, status)
),

events AS (
    SELECT
        segment, status, age,
        net_cash(kind, amount) * if(kind = 'recovery', counted, 1) / unit AS cash,
        -exposure_change(kind, amount) * if(kind = 'recovery', counted, 1) / unit AS repaid
    FROM bounded
    JOIN own_flows USING (workout_id, status)
    UNION ALL BY NAME
    SELECT
        segment, status, coalesce(month_index(exit_date), $month) - month_index(entry_date) AS age,
        coalesce(next_status, CASE WHEN exit_date IS NULL THEN 'open' ELSE 'closed' END) AS ending,
        (exit_exposure + (1 - counted) * recovered) / unit AS left_over,
        discount_rate
    FROM bounded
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
