"""Synthetic bad loans whose true loss is known."""

import numpy as np
import pandas as pd
from scipy import stats

from risk_pipeline_tests.kit import make_home

LAST = 2024 * 12 + 11
RECOVERED = 0.55


def _days(months):
    return (np.asarray(months) - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]") + 14


def _inputs(segment, start, close, share):
    ids, closed = np.char.add(f"{segment}-", np.arange(len(start)).astype(str)), close <= LAST
    facts = {"segment": segment, "default_date": _days(start), "default_status": "bad_loan", "ead": 10_000}
    workouts = pd.DataFrame({"workout_id": ids, **facts, "close_date": pd.Series(_days(close)).where(closed)})
    flows = pd.DataFrame({"workout_id": ids, "date": _days(close), "kind": "recovery", "amount": 10_000 * share})
    return workouts, flows[closed].round({"amount": 2})


def courts(segment, years, mean_months, shape=1, decay=0.0, count=10_000, seed=0, recovered=RECOVERED):
    """Defaults spread over the years to 2024. Each recovers once, after a gamma-distributed time.

    The mean share ``recovered``, which may be given by year of default, falls by ``decay`` for each year of waiting.
    """
    random = np.random.default_rng(seed)
    start = LAST - random.integers(12 * years, size=count)
    wait = np.ceil(random.gamma(shape, mean_months / shape, count)).astype(int)
    mean = np.broadcast_to(recovered, years)[::-1][(LAST - start) // 12] * (1 - decay) ** (wait / 12)
    return _inputs(segment, start, start + wait, random.beta(4 * mean, 4 * (1 - mean), count))


def true_elbe(vintage, mean_months, shape=1, decay=0.0, recovered=RECOVERED):
    """Of ``courts``, discounted at 5%."""
    ahead = np.arange(1200)
    chances = np.diff(stats.gamma.cdf(12 * vintage + ahead, shape, scale=mean_months / shape))
    worth = 1.05 ** (-ahead[1:] / 12) * (1 - decay) ** (vintage + ahead[1:] / 12)
    return 1 - recovered * (chances * worth).sum() / chances.sum()


def draw_losses(random, means, count):
    """Years by workouts. Losses are U-shaped, as real ones are: their deviation is about nine tenths of their mean."""
    mean = np.asarray(means)[:, None]
    return random.beta(0.8 * mean, 0.8 * (1 - mean), (len(mean), count))


def yearly(segment, means, count, seed=0):
    """``count`` defaults in each of the years to 2024, with that year's mean loss, each settled at once."""
    losses = draw_losses(np.random.default_rng(seed), means, count).ravel()
    start = np.repeat(LAST - 12 * np.arange(len(means))[::-1], count)
    return _inputs(segment, start, start, 1 - losses)


def as_inputs(*books):
    workouts, flows = (pd.concat(part).to_csv(index=False) for part in zip(*books, strict=True))
    return {"workouts": workouts, "workout_flows": flows}


def workout_home(folder, *books, settings="", **inputs):
    return make_home(folder, "[lgd]\n" + settings, **as_inputs(*books), **inputs)
