-- One row per facility: what the risk-weight function takes, before the regime's floors and caps.
SELECT
    f.facility_id, f.obligor_id, o.segment, o.status, o.grade, o.turnover, o.pd_source, e.ead, d.vintage,
    $asset_class AS asset_class,
    $transactor AS transactor,
    o.pd AS unfloored_pd,
    greatest(
        coalesce(d.lgd_da, f.lgd_downturn, f.lgd * coalesce(p.downturn_factor, 1), p.lgd_downturn, $ecl.default_lgd)
        + $ecl.lgd_shift,
        0
    ) AS unfloored_lgd,
    CASE
        WHEN d.lgd_da IS NOT NULL THEN 'lgd_da'
        WHEN f.lgd_downturn IS NOT NULL THEN 'facility_downturn'
        WHEN f.lgd IS NOT NULL THEN 'facility'
        WHEN p.lgd_downturn IS NOT NULL THEN 'estimate'
        ELSE 'default'
    END AS lgd_source,
    -- In default, the loss rate behind the provision is the ELBE, or the LGD without downturn where there is none.
    CASE WHEN o.status <> 'performing' THEN e.lgd END AS elbe,
    coalesce((month_index(f.maturity_date) - $month) / 12, $capital.default_maturity_years) AS maturity_years,
    $owed AS owed,
    coalesce(f.provision, e.ecl) AS provision
FROM facilities AS f
JOIN ecl AS e ON e.facility_id = f.facility_id
JOIN obligor_pd AS o ON o.obligor_id = f.obligor_id
LEFT JOIN defaulted_loss_rates AS d ON d.obligor_id = f.obligor_id
LEFT JOIN performing_lgd AS p ON p.segment = o.home_segment
