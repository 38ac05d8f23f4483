-- A regulatory charge: the larger of the latest figure and the mean of the weeks up to it.
WITH averaged AS (
    SELECT
        latest.position_date,
        latest.$figure AS latest_figure,
        latest.std_error AS latest_error,
        money_sum(earlier.$figure) / count(*) AS mean,
        -- The dates have seeds of their own, so their errors are independent.
        sqrt(list_sum(list(earlier.std_error * earlier.std_error ORDER BY earlier.position_date))) / count(*)
            AS mean_error,
        count(*) AS dates
    FROM $figures AS latest
    JOIN $figures AS earlier
        ON earlier.position_date <= latest.position_date
        AND earlier.position_date > latest.position_date - 7 * $irc.average_weeks
    WHERE latest.reporting_date = $reporting_date
    GROUP BY latest.position_date, latest.$figure, latest.std_error
)
SELECT
    position_date, latest_figure AS $figure, mean, dates,
    greatest(latest_figure, mean, 0) AS charge,
    CASE WHEN mean > latest_figure THEN mean_error ELSE latest_error END AS std_error,
    CASE WHEN dates < $irc.average_weeks THEN 'The mean has fewer figures than weeks.' END AS note
FROM averaged
