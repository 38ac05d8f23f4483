-- One row per facility and month of $facilities. `obligors_now` has their obligors, with the accounting rank.
WITH first_seen AS (
    SELECT
        facility_id,
        min(reporting_date) AS seen_on,
        arg_min_null(score, reporting_date) AS score,
        arg_min_null(production_pd, reporting_date) AS production_pd
    FROM facility_entries
    SEMI JOIN (
        SELECT facility_id FROM $facilities WHERE origination_pd IS NULL AND origination_score IS NULL
    ) AS wanted USING (facility_id)
    GROUP BY facility_id
),

curves AS (
    SELECT segment, curve FROM pd_hazards WHERE slot % 100000 = 100
),

-- A score goes through today's calibration, so that both ends of the ratio are on one scale.
originated AS (
    SELECT
        f.reporting_date, f.facility_id, f.obligor_id, f.drawn, o.segment, o.accounting_rank, o.in_default,
        coalesce(curves.curve, 0) AS curve,
        date_diff('month', f.origination_date, f.reporting_date) AS age_months,
        greatest(
            coalesce(date_diff('month', f.reporting_date, f.maturity_date), $sicr.default_remaining_months), 1
        ) AS remaining_months,
        coalesce(
            f.origination_pd,
            logistic(c.alpha + c.beta * coalesce(f.origination_score, first_seen.score)),
            c.anchor_point,
            first_seen.production_pd
        ) AS origination_pd,
        CASE
            WHEN f.origination_pd IS NOT NULL THEN 'origination_pd'
            WHEN c.alpha + f.origination_score IS NOT NULL THEN 'origination_score'
            WHEN c.alpha + first_seen.score IS NOT NULL THEN 'first_score'
            WHEN c.anchor_point IS NOT NULL THEN 'anchor_point'
            WHEN first_seen.production_pd IS NOT NULL THEN 'first_production_pd'
        END AS origination_source,
        coalesce(first_seen.seen_on > last_day(f.origination_date), false) AS first_seen_late
    FROM $facilities AS f
    JOIN obligors_now AS o ON o.obligor_id = f.obligor_id AND o.reporting_date = f.reporting_date
    LEFT JOIN pd_calibration AS c ON c.segment = o.home_segment
    LEFT JOIN curves ON curves.segment = o.segment
    LEFT JOIN first_seen
        ON first_seen.facility_id = CASE WHEN f.origination_pd IS NULL AND f.origination_score IS NULL THEN f.facility_id END
),

ranked AS (
    SELECT *, grade_rank(origination_pd) AS origination_rank FROM originated
),

-- Log-survival keeps its digits on long loans, where differences of cumulative PDs lose them.
lifetimes AS (
    SELECT
        r.*,
        one_minus_exp(log_survival_at(today.log_survival, today.hazard, r.remaining_months)) AS lifetime_pd,
        one_minus_exp(log_survival_at(fresh.log_survival, fresh.hazard, r.remaining_months)) AS origination_lifetime_pd,
        one_minus_exp(
            log_survival_at(ending.log_survival, ending.hazard, r.age_months + r.remaining_months)
            - log_survival_at(aged.log_survival, aged.hazard, r.age_months)
        ) AS forward_lifetime_pd
    FROM ranked AS r
    LEFT JOIN pd_hazards AS today ON today.slot = curve_slot(r.curve, r.accounting_rank, r.remaining_months)
    LEFT JOIN pd_hazards AS fresh ON fresh.slot = curve_slot(r.curve, r.origination_rank, r.remaining_months)
    LEFT JOIN pd_hazards AS aged ON aged.slot = curve_slot(r.curve, r.origination_rank, r.age_months)
    LEFT JOIN pd_hazards AS ending
        ON ending.slot = curve_slot(r.curve, r.origination_rank, r.age_months + r.remaining_months)
)

SELECT
    reporting_date, facility_id, obligor_id, segment, drawn,
    grade_name(origination_rank) AS origination_grade,
    origination_source, first_seen_late,
    CASE WHEN in_default THEN 'D' ELSE grade_name(accounting_rank) END AS grade,
    age_months, remaining_months, lifetime_pd, origination_lifetime_pd, forward_lifetime_pd,
    round(
        CASE $sicr.lpdr
            WHEN 'shift' THEN lifetime_pd / origination_lifetime_pd
            ELSE ln(lifetime_pd / forward_lifetime_pd)
        END, 9
    ) + 0 AS lpdr,
    CASE
        WHEN in_default THEN 'in default'
        WHEN accounting_rank IS NULL THEN 'the obligor has no PD'
        WHEN origination_rank IS NULL THEN 'no PD at origination'
        WHEN lifetime_pd IS NULL THEN 'no estimate in force'
    END AS note
FROM lifetimes
