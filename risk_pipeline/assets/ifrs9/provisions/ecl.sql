-- One row per facility, with the model's ECL. A pool's obligor takes the settings and the LGD of its home segment.
WITH joined AS (
    SELECT
        f.facility_id, f.obligor_id, l.segment, l.home_segment, l.grade, l.remaining_months,
        s.stage, s.reason AS stage_reason, f.drawn, f.interest_rate,
        coalesce(f.amortisation, 'bullet') AS amortisation,
        $prepayment_rate AS prepayment_rate,
        f.drawn + coalesce(f.ccf, $ccf) * greatest(f.committed - f.drawn, 0) AS ead,
        greatest(coalesce(d.elbe, f.lgd, p.lgd, $ecl.default_lgd) + $ecl.lgd_shift, 0) AS lgd,
        CASE
            WHEN d.elbe IS NOT NULL THEN 'elbe'
            WHEN f.lgd IS NOT NULL THEN 'facility'
            WHEN p.lgd IS NOT NULL THEN 'estimate'
            ELSE 'default'
        END AS lgd_source,
        CASE WHEN s.stage < 3 THEN $curve_row END AS curve_row
    FROM facilities AS f
    JOIN lpdr AS l ON l.facility_id = f.facility_id
    JOIN staging AS s ON s.facility_id = f.facility_id
    LEFT JOIN defaulted_loss_rates AS d ON d.obligor_id = f.obligor_id
    LEFT JOIN performing_lgd AS p ON p.segment = l.home_segment
),

through_the_cycle AS (
    SELECT *, neutral_loss(curve_row, $terms) AS neutral FROM joined
),

point_in_time AS (
    SELECT *, $weighted AS weighted FROM through_the_cycle
),

valued AS (
    SELECT
        *,
        ead * lgd * CASE stage WHEN 3 THEN 1 ELSE weighted.twelve_months END AS ecl_12m,
        ead * lgd * CASE stage WHEN 3 THEN 1 ELSE weighted.lifetime END AS ecl_lifetime,
        ead * lgd * CASE stage WHEN 3 THEN 1 WHEN 2 THEN neutral.lifetime ELSE neutral.twelve_months END
            AS through_the_cycle_ecl
    FROM point_in_time
)

SELECT
    * EXCLUDE (curve_row, neutral, weighted),
    CASE stage WHEN 1 THEN ecl_12m ELSE ecl_lifetime END AS model_ecl,
    CASE
        WHEN stage IS NULL THEN 'not assessed: it has no stage'
        WHEN stage < 3 AND curve_row IS NULL THEN 'not assessed: it has no PD curve'
    END AS note
FROM valued
