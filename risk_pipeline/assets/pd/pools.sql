-- $obligors, with the pool as the segment of each performing obligor that is in one.
WITH candidates AS (
    SELECT
        o.*,
        CASE
            WHEN o.status <> 'performing' THEN NULL
            WHEN list_contains($retail::VARCHAR[], o.segment) THEN 'RE_'
            WHEN list_contains($corporate::VARCHAR[], o.segment)
                AND (o.turnover IS NULL OR o.turnover < $pd.pools.corporate_turnover_below) THEN 'SB_'
        END AS pools,
        dormant.obligor_id IS NOT NULL AS dormant
    FROM $obligors AS o
    LEFT JOIN (SELECT obligor_id FROM undrawn_spells WHERE months >= $pd.pools.undrawn_months) AS dormant
        ON dormant.obligor_id = o.obligor_id
)

SELECT * REPLACE (
    coalesce(pools || CASE
        WHEN dormant THEN 'POOL1'
        WHEN committed = 0 AND drawn > 0 THEN
            CASE
                WHEN days_past_due > $pd.pools.late_days THEN 'POOL2_d60plus'
                WHEN days_past_due > $pd.pools.early_days THEN 'POOL2_d60'
                ELSE 'POOL2_d30'
            END || CASE WHEN drawn > $pd.pools.small_amount THEN '_large' ELSE '_small' END
        WHEN pools = 'RE_' AND drawn > committed AND days_past_due > $pd.pools.late_days THEN
            CASE WHEN round(drawn - $pd.pools.small_excess * committed, 6) > 0 THEN 'POOL3_gt102' ELSE 'POOL3_le102' END
    END, segment) AS segment
)
FROM candidates
