-- One row per segment, status and vintage. Downturn and indirect costs keep the order of the draws, so applying them
-- to the mean and the percentile is the same as applying them to each draw.
WITH totals AS (
    SELECT
        totals.*,
        if($lgd.fixed_add_on IS NULL, greatest(percentile, mean), mean) AS stressed,
        coalesce(counts.observations, 0) AS own_observations,
        coalesce(factors.factor, 1) AS downturn_factor,
        $indirect_cost AS indirect_cost,
        concat_ws(
            ' ',
            totals.note,
            CASE WHEN draws > 0 AND unresolved > $lgd.unresolved_warning THEN format(
                'History is short: {:.0f}% of the exposure outlasts the longest workout observed, and '
                    || if(tail_value > 0, 'is valued at the yield of the last months, with any trend.', 'counts as lost.'),
                100 * unresolved
            ) END,
            CASE WHEN draws > 0 AND factors.factor IS NULL THEN 'No downturn is applied. ' || factors.note END
        ) AS notes
    FROM lgd_bootstrap AS totals
    LEFT JOIN recovery_counts AS counts USING (segment, status, vintage)
    LEFT JOIN downturn_factors AS factors ON factors.segment = totals.segment AND factors.applied
    LEFT JOIN recovery_completion AS completion
        ON completion.segment = totals.segment AND completion.status = totals.status
        AND completion.age_months = totals.vintage * $lgd.vintage_months AND counts.closed < counts.observations
    WHERE parameter = 'total' AND final
)

SELECT
    segment, status, vintage, draws, downturn_factor, indirect_cost,
    own_observations AS observations,
    vintage = max(vintage) OVER (PARTITION BY segment, status) AS open_ended,
    mean + indirect_cost AS elbe,
    $lgd.vintage_months AS vintage_months,
    stressed - mean AS sampling_add_on,
    greatest(stressed * downturn_factor, stressed) - stressed AS downturn_add_on,
    CASE WHEN draws > 0 THEN coalesce($lgd.fixed_add_on, 0) END AS fixed_add_on,
    CASE WHEN draws > 0 THEN greatest($lgd.min_add_on - sampling_add_on - downturn_add_on - fixed_add_on, 0) END
        AS minimum_add_on,
    CASE WHEN draws > 0 THEN greatest($lgd.min_add_on, sampling_add_on + fixed_add_on) END AS least_add_on,
    elbe + sampling_add_on + downturn_add_on + fixed_add_on + minimum_add_on AS lgd_da,
    nullif(notes, '') AS note
FROM totals
