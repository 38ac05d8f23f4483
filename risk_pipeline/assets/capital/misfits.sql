-- A line for each way in which an asset class contradicts its borrower (articles 147(5) and 154(4)).
WITH modelled AS NOT MATERIALIZED (FROM capital WHERE regime = 'crr3' AND approach <> 'standardised'),

misfits AS (
    SELECT facility_id, ead, 'households' AS subject, 'are in the class corporate' AS fault
    FROM modelled WHERE sector = 'household' AND asset_class = 'corporate'
    UNION ALL
    SELECT facility_id, ead, 'large firms', 'are in a retail class'
    FROM modelled WHERE sector <> 'household' AND asset_class <> 'corporate' AND turnover > $capital.sme_turnover
    UNION ALL
    -- What homes secure does not count, so loans on them are left out.
    SELECT facility_id, ead, 'small firms above the retail limit', 'are in a retail class'
    FROM modelled WHERE borrower_class = 'corporate' AND coalesce(turnover, 0) <= $capital.sme_turnover
    QUALIFY asset_class <> 'corporate'
        AND sum(if(residential_part > 0, 0, drawn)) OVER (PARTITION BY obligor_id) > $capital.retail_limit + 0.005
    UNION ALL
    SELECT facility_id, ead, 'limits above a tenth of the retail limit', 'are in the class revolving'
    FROM modelled WHERE asset_class = 'revolving'
    QUALIFY sum(drawn + undrawn) OVER (PARTITION BY obligor_id) > $capital.retail_limit / 10 + 0.005
)

SELECT
    format(
        '{} {} ({:,} facilities, such as {}, with {:,.0f} of exposure). The class decides the curve: correct either.',
        subject, fault, count(*), min(facility_id), money_sum(ead)
    ),
    subject, money_sum(ead) AS amount
FROM misfits GROUP BY subject, fault
