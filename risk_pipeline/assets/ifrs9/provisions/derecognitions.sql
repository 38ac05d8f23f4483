-- One row per event of the month, at the exchange rate of the opening balance. Sales take their share of the opening
-- ECL first, and write-offs then use up the rest in the order of their dates.
WITH events AS (
    SELECT
        d.facility_id, d.date, d.kind, if(now.facility_id IS NULL, was.entity, now.entity) AS entity, booked.stage,
        d.amount / coalesce(was.fx_rate, now.fx_rate) AS amount,
        coalesce(d.proceeds, 0) / coalesce(was.fx_rate, now.fx_rate) AS proceeds,
        was.drawn AS opening_drawn, coalesce(booked.ecl, 0) AS opening_ecl,
        row_number() OVER (PARTITION BY d.facility_id ORDER BY d.date, d.kind, d.amount, d.proceeds) AS event
    FROM derecognitions AS d
    LEFT JOIN previous_exposures AS was ON was.facility_id = d.facility_id
    LEFT JOIN (FROM exposures ANTI JOIN renewed USING (facility_id)) AS now ON now.facility_id = d.facility_id
    LEFT JOIN previous_ecl AS booked ON booked.facility_id = d.facility_id
    WHERE last_day(d.date) = $reporting_date
),

shared AS (
    SELECT *, if(kind = 'sale' AND opening_drawn > 0, least(amount / opening_drawn, 1), 0) AS share_sold FROM events
),

running AS (
    SELECT
        *,
        sum(if(kind = 'write_off', amount, 0)) OVER so_far - amount AS written_off_before,
        opening_ecl * (1 - sum(share_sold) OVER whole) AS unsold_ecl
    FROM shared
    WINDOW
        so_far AS (PARTITION BY facility_id ORDER BY event),
        whole AS (PARTITION BY facility_id ORDER BY event ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
),

used AS (
    SELECT
        *,
        if(kind = 'sale', opening_ecl * share_sold, least(amount, greatest(unsold_ecl - written_off_before, 0)))
            AS provision_used
    FROM running
)

SELECT *, proceeds + provision_used - amount AS gain FROM used
