-- One row per subsidiary, with the top of its holdings or the first that is in default, whose override does not count.
-- The inputs' rules refuse a cycle, and the limit on the height ends any that they should miss.
WITH RECURSIVE ascent AS (
    SELECT
        obligor_id, 0 AS height, holding_id AS above, 0::BIGINT AS notches, NULL::VARCHAR AS segment,
        NULL::DOUBLE AS score, NULL::VARCHAR AS rating, NULL::DOUBLE AS production_pd
    FROM families WHERE holding_id IS NOT NULL
    UNION ALL
    SELECT
        a.obligor_id, a.height + 1, if(h.status = 'performing', h.holding_id, NULL),
        a.notches + if(h.status = 'performing', coalesce(h.override_notches, 0), 0),
        if(h.status = 'performing', h.segment, NULL), h.score, h.rating, if(h.status = 'performing', h.production_pd, 1)
    FROM ascent AS a JOIN families AS h ON h.obligor_id = a.above
    WHERE a.height < 1000
)

SELECT DISTINCT ON (obligor_id) * FROM ascent WHERE height > 0 ORDER BY obligor_id, height DESC
