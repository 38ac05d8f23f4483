-- One row per facility: what the rules take, before any floor or cap. In default the loss rates are on the claim before
-- write-offs, so they are restated on the exposure that is left.
WITH described AS (
    -- Where a borrower's rows differ, the most prudent counts.
    SELECT
        obligor_id, ($by_prudence)[min(list_position($by_prudence, ($sector)::VARCHAR))] AS sector,
        max(nullif(($step)::INTEGER, $unrated)) AS quality_step,
        bool_or(external_rating IS NOT NULL AND ($step) IS NULL) AS has_unread_rating,
        CASE WHEN upper(min(country)) = upper(max(country)) THEN min(country) END AS country,
        max(institution_grade) AS institution_grade, bool_or(large_financial) AS large_financial
    FROM $borrowers
    WHERE coalesce(sector, external_rating, country, institution_grade) IS NOT NULL OR large_financial
    GROUP BY obligor_id
),

cover AS (
    SELECT facility_id, $covers FROM credit_protection WHERE kind <> 'guarantee' GROUP BY facility_id
),

-- Lists are slow, so they are kept to the few facilities that need one, and to plain numbers.
guarantees AS (
    SELECT
        facility_id, [g.value FOR g IN sorted] AS guaranteed, [g.weight FOR g IN sorted] AS guarantor_weights,
        [g.pd FOR g IN sorted] AS guarantor_pds, [g.sector FOR g IN sorted] AS guarantor_sectors
    FROM (
        SELECT
            facility_id,
            list_sort(list({'value': value, 'weight': guarantor_weight, 'pd': guarantor_pd, 'sector': $sector_at}))
                AS sorted
        FROM credit_protection WHERE kind = 'guarantee' GROUP BY facility_id
    )
),

wanting AS (
    SELECT facility_id, array_to_string(list_sort(list_distinct(list(lacking))), ', ') AS lacking_of_items
    FROM credit_protection WHERE lacking IS NOT NULL GROUP BY facility_id
),

debts AS (
    SELECT
        obligor_id, money_sum(CASE WHEN $capital.sme_supporting_factor THEN drawn END) AS owed,
        money_sum(greatest(drawn - coalesce(homes, 0), 0)) AS retail_owed
    FROM exposures LEFT JOIN (
        SELECT facility_id, money_sum(allocated) AS homes
        FROM credit_protection WHERE kind = 'residential_property' GROUP BY facility_id
    ) AS secured USING (facility_id)
    GROUP BY obligor_id
)

SELECT
    f.facility_id, f.obligor_id, f.entity, o.segment, o.status, o.grade, o.turnover, o.pd_source, f.vintage,
    f.asset_class, f.drawn, f.undrawn, f.ead AS accounting_ead, f.maturity_date, given.mortgage,
    f.asset_class = 'revolving' AND $transactor AS transactor,
    $approach AS chosen_approach,
    o.pd AS unfloored_pd,
    if(o.status = 'performing', f.lgd_downturn, on_what_is_left(f.lgd_downturn, f.ead, f.written_off)) AS unfloored_lgd,
    f.downturn_source AS lgd_source,
    CASE WHEN o.status <> 'performing' THEN on_what_is_left(f.lgd, f.ead, f.written_off) END AS own_elbe,
    coalesce((month_index(f.maturity_date) - $month) / 12, $capital.default_maturity_years) AS years_left,
    ($commitment)::VARCHAR AS given_commitment,
    coalesce(given.revolving, false) OR f.asset_class = 'revolving' AS revolving,
    given.revolving AS given_revolving, given.hedged AS given_hedged,
    -- The default ccf is no estimate of the bank's, so it never goes below the standardised factor.
    given.ccf IS NOT NULL OR $has_own_ccf AS has_own_factor,
    CASE
        WHEN f.undrawn > 0 AND $ccf_method = 'estimate' THEN (f.ead - f.drawn) / f.undrawn
        WHEN has_own_factor THEN coalesce(given.ccf, $ccf)
        ELSE greatest($ccf, $least_factor)
    END AS own_factor,
    b.sector AS given_sector,
    coalesce(b.sector, if(f.asset_class = 'corporate' OR o.turnover > 0, 'non_financial', 'household')) AS sector,
    b.quality_step, b.has_unread_rating, b.institution_grade, b.country,
    coalesce(b.large_financial, false) AS large_financial,
    b.large_financial AS given_large_financial,
    $domestic AS domestic,
    f.currency <> $currency AND given.hedged IS NOT true AS unhedged,
    CASE WHEN $is_business THEN debts.owed END AS owed, debts.retail_owed,
    coalesce(f.provision, e.ecl) AS provision,
    f.provision IS NULL AND e.lgd_source = 'default' AND e.ecl = e.model_ecl AS provision_is_assumed,
    CASE WHEN f.provision IS NOT NULL OR o.status <> 'performing' OR $capital.net_performing_ecl
        THEN coalesce(f.provision, e.ecl, 0) ELSE 0
    END AS netted_provision,
    if(f.provision IS NULL, least(coalesce(e.ecl_undrawn, 0), netted_provision), greatest(f.provision - f.drawn, 0))
        AS undrawn_provision,
    cover.* EXCLUDE (facility_id), guarantees.* EXCLUDE (facility_id), lacking_of_items
FROM lgds AS f
JOIN facilities AS given ON given.facility_id = f.facility_id
LEFT JOIN ecl AS e ON e.facility_id = f.facility_id
JOIN obligor_pd AS o ON o.obligor_id = f.obligor_id
JOIN debts ON debts.obligor_id = f.obligor_id
LEFT JOIN described AS b ON b.obligor_id = f.obligor_id
LEFT JOIN cover ON cover.facility_id = f.facility_id
LEFT JOIN guarantees ON guarantees.facility_id = f.facility_id
LEFT JOIN wanting ON wanting.facility_id = f.facility_id
