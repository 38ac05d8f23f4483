-- One row per facility of this month that has had an event, with its write-offs to date in today's currency.
-- One in a currency that it no longer has keeps the value that it had in the reporting one. Events before its
-- origination were of an earlier loan with the same id.
SELECT
    facility_id, any_value(f.written_off) AS given, any_value(f.fx_rate) AS fx_rate, any_value(f.drawn) AS drawn,
    money_sum(if(w.currency = f.currency, w.amount, w.amount / w.fx_rate * f.fx_rate)) AS amount,
    money_sum(w.amount + w.sold) AS gone, arg_min_null(w.committed, w.reporting_date) - any_value(f.committed) AS cut,
    bool_and(w.currency = f.currency) AS in_one_currency,
    bool_or(w.sold > 0) AS has_sales,
    bool_or(w.sold_afterwards) OR max(CASE WHEN w.sold > 0 THEN w.reporting_date END)
        > min(CASE WHEN w.amount > 0 THEN w.reporting_date END) AS sold_afterwards
FROM write_offs AS w
JOIN $facilities AS f USING (facility_id)
WHERE f.origination_date <= w.origination_date OR last_day(f.origination_date) < w.reporting_date
GROUP BY facility_id
