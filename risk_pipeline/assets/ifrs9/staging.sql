-- One row per facility. The first reason that applies decides the stage.
WITH clustered AS (
    SELECT *, $cluster AS own_cluster FROM lpdr
),

tested AS (
    SELECT
        f.facility_id, f.obligor_id, f.segment, f.drawn, f.lpdr, backstops.backstop,
        coalesce(own.cluster, whole.cluster) AS cluster,
        coalesce(own.threshold, whole.threshold) AS threshold,
        f.lifetime_pd > f.origination_lifetime_pd OR NOT $sicr.require_increase AS eligible
    FROM clustered AS f
    LEFT JOIN backstops ON backstops.obligor_id = f.obligor_id
    LEFT JOIN sicr_thresholds AS own ON own.cluster = f.own_cluster
    LEFT JOIN sicr_thresholds AS whole ON whole.cluster = 'all'
),

reasoned AS (
    SELECT
        *,
        CASE
            WHEN backstop IS NOT NULL THEN backstop
            WHEN lpdr IS NULL OR threshold IS NULL THEN 'not_assessed'
            WHEN lpdr > threshold AND eligible THEN 'sicr'
            ELSE 'performing'
        END AS reason
    FROM tested
)

SELECT
    facility_id, obligor_id, segment, drawn, cluster, lpdr, threshold, reason,
    CASE reason WHEN 'default' THEN 3 WHEN 'performing' THEN 1 WHEN 'not_assessed' THEN NULL ELSE 2 END AS stage
FROM reasoned
