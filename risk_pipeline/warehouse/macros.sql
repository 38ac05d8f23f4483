-- Functions that every table can use.

-- Months are counted by index: adding an interval to a month's end drifts.
CREATE MACRO month_index(d) AS (year(d) * 12 + month(d) - 1)::INTEGER;
CREATE MACRO month_end(m) AS last_day(make_date(m // 12, m % 12 + 1, 1));

-- A sum of doubles depends on the order of the rows. These add integers, so they do not.
CREATE MACRO money_sum(x) AS sum((x * 1e6)::HUGEINT)::DOUBLE / 1e6;
CREATE MACRO exact_sum(x) AS sum((x * 1e12)::HUGEINT)::DOUBLE / 1e12;
CREATE MACRO exact_avg(x) AS exact_sum(x) / nullif(count(x), 0);

-- 1 - exp(x), without losing digits near zero.
CREATE MACRO one_minus_exp(x) AS CASE WHEN abs(x) < 1e-4 THEN -x * (1 + x / 2 + x * x / 6) ELSE 1 - exp(x) END;

CREATE MACRO severity(status) AS CASE status
    WHEN 'performing' THEN 0 WHEN 'past_due' THEN 1 WHEN 'restructured' THEN 2
    WHEN 'unlikely_to_pay' THEN 3 WHEN 'bad_loan' THEN 4 END;

CREATE MACRO logistic(x) AS 1 / (1 + exp(-x));

-- Whether a loan was made in this month, under the id of one that was made earlier and was there last month.
CREATE MACRO is_renewed(made, earlier_made, month_end) AS last_day(made) = month_end AND earlier_made < made;
