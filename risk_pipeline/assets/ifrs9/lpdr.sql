-- One row per facility and month of `exposures`. `obligors_now` has their obligors, with the accounting rank.
-- A score goes through today's calibration, so that both ends of the ratio are on one scale.
WITH originated AS (
    SELECT
        f.reporting_date, f.facility_id, f.obligor_id, f.drawn, o.segment, o.home_segment, o.accounting_rank,
        o.in_default,
        date_diff('month', f.origination_date, f.reporting_date) AS age_months,
        greatest(
            coalesce(date_diff('month', f.reporting_date, f.maturity_date), $sicr.default_remaining_months), 1
        ) AS remaining_months,
        first_seen.seen_on > last_day(f.origination_date) AS seen_late,
        -- A holding or an override of a later day says nothing about a score from the day of origination. A loan may
        -- take a month to reach the extract.
        date_diff('month', f.origination_date, first_seen.seen_on) <= 1 AS seen_new,
        f.origination_pd IS NULL AND f.origination_rating IS NULL AND (f.origination_score IS NULL OR seen_new)
            AS as_first_seen,
        CASE WHEN as_first_seen THEN first_seen.notches END AS first_notches,
        CASE WHEN as_first_seen AND first_seen.holding_pd IS NOT NULL THEN first_seen.holding_notches END
            AS first_holding_notches,
        coalesce(
            f.origination_pd,
            pd_of_rating(f.origination_rating),
            CASE WHEN as_first_seen THEN first_seen.holding_pd END,
            CASE WHEN seen_new THEN first_seen.pool_pd END,
            logistic(c.alpha + c.beta * coalesce(f.origination_score, first_seen.score)),
            rated_pd(c.method, first_seen.rating),
            c.anchor_point,
            first_seen.production_pd
        ) AS origination_pd,
        CASE
            WHEN f.origination_pd IS NOT NULL THEN 'origination_pd'
            WHEN f.origination_rating IS NOT NULL THEN 'origination_rating'
            WHEN as_first_seen AND first_seen.holding_pd IS NOT NULL THEN 'first_holding'
            WHEN seen_new AND first_seen.pool_pd IS NOT NULL THEN 'first_pool'
            WHEN c.alpha + f.origination_score IS NOT NULL THEN 'origination_score'
            WHEN c.alpha + first_seen.score IS NOT NULL THEN 'first_score'
            WHEN rated_pd(c.method, first_seen.rating) IS NOT NULL THEN 'first_rating'
            WHEN c.anchor_point IS NOT NULL THEN 'anchor_point'
            WHEN first_seen.production_pd IS NOT NULL THEN 'first_production_pd'
        END AS origination_source
    FROM exposures AS f
    JOIN obligors_now AS o ON o.obligor_id = f.obligor_id AND o.reporting_date = f.reporting_date
    LEFT JOIN first_seen ON first_seen.facility_id = f.facility_id AND first_seen.origination_date = f.origination_date
    -- A score that the bank has restated since is on the present segment's scale.
    LEFT JOIN pd_calibration AS c ON c.segment = coalesce(
        if(abs(f.origination_score - first_seen.origination_score) > 0.01, NULL, first_seen.segment), o.home_segment
    )
),

ranked AS (
    SELECT
        *, notched(model_rank, first_holding_notches) AS own_rank, notched(own_rank, first_notches) AS origination_rank,
        $first_row AS first_row
    FROM (SELECT *, grade_rank(origination_pd) AS model_rank FROM originated)
),

compared AS (
    SELECT
        *,
        lifetime_ratios(
            coalesce(first_row + origination_rank - 1, $no_curve), coalesce(first_row + accounting_rank - 1, $no_curve),
            age_months, remaining_months
        ) AS ratio
    FROM ranked
)

SELECT
    reporting_date, facility_id, obligor_id, segment, home_segment, drawn,
    grade_name(origination_rank) AS origination_grade,
    origination_source,
    coalesce(seen_late AND starts_with(origination_source, 'first_'), false) AS first_seen_late,
    CASE WHEN in_default THEN 'D' ELSE grade_name(accounting_rank) END AS grade,
    age_months, remaining_months,
    ratio.lifetime_pd AS lifetime_pd,
    ratio.origination_lifetime_pd AS origination_lifetime_pd,
    ratio.forward_lifetime_pd AS forward_lifetime_pd,
    ratio.scenario_lifetime_pd AS scenario_lifetime_pd,
    round(ratio.lpdr, 9) + 0 AS lpdr,
    CASE
        WHEN in_default THEN 'in default'
        WHEN accounting_rank IS NULL THEN 'the obligor has no PD'
        WHEN origination_rank IS NULL THEN 'no PD at origination'
        WHEN ratio.lpdr IS NULL THEN 'no estimate in force'
    END AS note
FROM compared
