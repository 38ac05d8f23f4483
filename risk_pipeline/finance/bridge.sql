-- Adds to $loans the column $name: the steps from their figure to ours, which add up to the difference.
-- Each step puts our parameter in the place of theirs, and moves the figure in proportion. Where the figure is known
-- not to move in proportion, the step has a range, and takes as much of what is left as lies within it.
WITH factors AS (
    SELECT
        *, $theirs AS _start, $ours AS _goal, _start IS NOT NULL AND _goal IS NOT NULL AS _paired,
        coalesce($restaged, false) AS _restaged,
        -- What management has added is no effect of the stage, unless their figure is ours and so has it too.
        _goal - if(_restaged AND abs(_goal - _start) > $noticeable, $added, 0) AS _modelled,
        -- A step with a range is not to take up the rounding of their file.
        if(abs(_goal - _start) > $noticeable, _modelled, _start) AS _aim,
        -- Their value over ours; 1 where it is not given or does not count, and infinite where ours is nothing.
        CASE WHEN their_ead <> our_ead THEN their_ead / our_ead ELSE 1 END AS _ead,
        CASE WHEN their_lgd <> our_lgd AND $has_parameters THEN their_lgd / our_lgd ELSE 1 END AS _lgd,
        CASE
            WHEN their_pd <> our_pd AND $has_parameters AND coalesce(their_stage <> 3 AND our_stage <> 3, true)
                THEN their_pd / our_pd
            ELSE 1
        END AS _pd
    FROM $loans
),

-- Ours at their parameters, for where their own figure tells nothing: it is of another stage, or a parameter is 0.
repriced AS (
    SELECT
        *,
        CASE WHEN isfinite(_pd) THEN least(_modelled * _pd, greatest(_modelled, $ceiling)) END AS _at_their_pd,
        CASE WHEN isfinite(_lgd) THEN _at_their_pd * _lgd END AS _at_their_lgd,
        CASE WHEN isfinite(_ead) THEN _at_their_lgd * _ead END AS _at_their_ead
    FROM factors
),

staged AS (
    SELECT *, if(_restaged, coalesce(_at_their_ead, _start), _start) AS _staged FROM repriced
),

exposed AS (
    SELECT
        *,
        bridge_step(
            _staged, _ead, _aim, _at_their_lgd,
            CASE
                WHEN $loose THEN _staged
                WHEN $netted THEN _staged + (our_ead - their_ead) * coalesce(their_lgd, our_lgd)
            END
        ) AS _exposed
    FROM staged
),

with_lgd AS (
    SELECT
        *,
        bridge_step(
            _exposed, _lgd, _aim, _at_their_pd,
            CASE
                WHEN $loose_lgd THEN _exposed
                WHEN $netted THEN _exposed + (our_lgd - their_lgd) * (our_ead + written_off)
            END
        ) AS _with_lgd
    FROM exposed
),

with_pd AS (
    SELECT *, bridge_step(_with_lgd, _pd, _aim, _modelled, CASE WHEN $loose_pd THEN _with_lgd END) AS _with_pd
    FROM with_lgd
)

SELECT
    COLUMNS('^[^_].*'),
    {
        only_theirs: if(found_in = 'theirs', -coalesce(_start, 0), 0),
        only_ours: if(found_in = 'ours', coalesce(_goal, 0), 0),
        no_figure: if(found_in = 'both' AND NOT _paired, coalesce(_goal, 0) - coalesce(_start, 0), 0),
        stage: if(_paired, _staged - _start, 0),
        exposure: if(_paired, _exposed - _staged, 0),
        lgd: if(_paired, _with_lgd - _exposed, 0),
        pd: if(_paired, _with_pd - _with_lgd, 0),
        rest: if(_paired, _goal - _with_pd, 0)
    } AS $name
FROM with_pd
