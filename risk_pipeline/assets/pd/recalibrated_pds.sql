-- One row per performing obligor. A PD in production that the inputs give comes before the previous estimate's.
SELECT
    new.obligor_id, new.segment, new.home_segment, new.drawn, new.committed, new.pd_source,
    coalesce(new.production_pd, grade_pd(old.final_rank) + old.further_margin) AS production_pd,
    grade_name(coalesce(grade_rank(new.production_pd), old.final_rank)) AS production_grade,
    CASE
        WHEN new.production_pd IS NOT NULL THEN 'production_pd'
        WHEN old.final_rank IS NOT NULL THEN 'previous_estimate'
    END AS production_source,
    grade_pd(new.floored_rank) AS recalibrated_pd,
    grade_name(new.final_rank) AS grade,
    grade_pd(new.final_rank) + new.further_margin AS margin_pd
FROM final_grades AS new
JOIN previous_final_grades AS old ON old.obligor_id = new.obligor_id
WHERE new.status = 'performing'
