-- One row per facility.
WITH assessed AS (SELECT *, $assessment AS found FROM to_weigh),

weighed AS (SELECT * EXCLUDE (found), $fields FROM assessed)

SELECT
    * REPLACE (
        CASE approach WHEN 'advanced' THEN lgd_source WHEN 'foundation' THEN approach END AS lgd_source,
        CASE WHEN approach = 'advanced' THEN vintage END AS vintage
    ),
    $capital.regime AS regime,
    coalesce(given_commitment, 'commitment') AS commitment,
    CASE WHEN approach <> 'standardised' THEN if(status = 'performing', $scaling, 1) END AS scaling,
    CASE WHEN rwa IS NULL AND unfloored_pd IS NULL AND approach <> 'standardised' THEN pd_source END AS reason,
    CASE WHEN $has_approaches THEN nullif(concat_ws(
        ', ',
        CASE WHEN given_sector IS NULL THEN 'sector' END,
        CASE WHEN turnover IS NULL AND asset_class = 'corporate' AND sector = 'non_financial' THEN 'turnover' END,
        CASE WHEN has_unread_rating AND sector <> 'household' THEN 'external_rating' END,
        CASE WHEN borrower_class = 'government' AND length(country) IS DISTINCT FROM 2 AND borrower_weight > 0
            THEN 'country'
        END,
        CASE WHEN borrower_class = 'institution' AND quality_step IS NULL AND institution_grade IS NULL
            THEN 'institution_grade'
        END,
        CASE WHEN sector IN $financials AND approach = 'foundation' AND status = 'performing'
            AND given_large_financial IS NULL THEN 'large_financial'
        END,
        CASE WHEN undrawn > 0 AND given_commitment IS NULL THEN 'commitment' END,
        CASE WHEN undrawn > 0 AND approach = 'advanced' AND NOT revolving AND given_revolving IS NULL
            AND (maturity_date IS NULL AND own_factor <> conversion_factor OR own_factor > conversion_factor)
            THEN 'revolving'
        END,
        CASE WHEN undrawn > 0 AND NOT has_own_factor AND conversion_factor <> standardised_factor THEN 'ccf' END,
        CASE WHEN currency_multiplier > 1 AND given_hedged IS NULL THEN 'hedged' END,
        CASE WHEN netted_provision > 0 AND provision_is_assumed THEN 'provision' END,
        CASE WHEN property IS NULL AND (mortgage OR asset_class = 'mortgage') THEN 'collateral' END,
        lacking_of_items
    ), '') END AS lacking
FROM weighed
