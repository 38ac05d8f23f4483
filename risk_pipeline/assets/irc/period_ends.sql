-- Each series' last level in each period, as it was known on each position date of the month. A position date inside a
-- period splits it, so that the part before the date keeps a last level of its own.
WITH dated AS (
    SELECT
        series, instrument, level, date - DATE '0001-01-01' + 1 AS day,
        CASE $irc.return_frequency
            WHEN 'daily' THEN day
            WHEN 'weekly' THEN (day - 1) // 7
            ELSE month_index(date)
        END AS period
    FROM levels
    WHERE date BETWEEN $first AND $last
)
SELECT series, instrument, period, max(day) AS day, arg_max(level, day) AS level
FROM dated
GROUP BY series, instrument, period, $part
ORDER BY series, instrument, day
