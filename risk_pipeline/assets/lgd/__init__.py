"""The lgd group: from workouts and their cash flows to ELBE, LGD in default and performing LGD."""

from risk_pipeline.assets.lgd import (
    application,
    backtest,
    bootstrap,
    curves,
    danger,
    downturn,
    estimates,
    rules,
    samples,
    workouts,
)

NEEDS = ["workouts", "workout_flows"]
TABLES = [
    workouts.workout_spells,
    curves.recovery_curves,
    curves.recovery_horizons,
    curves.recovery_completion,
    samples.workout_losses,
    samples.recovery_counts,
    samples.recovery_samples,
    samples.recovery_strata,
    bootstrap.lgd_bootstrap,
    bootstrap.lgd_histograms,
    downturn.yearly_loss_rates,
    downturn.downturn_factors,
    estimates.lgd_in_default,
    estimates.performing_lgd,
    danger.danger_rate_model,
    danger.danger_rates,
    application.lgd_correctors,
    application.lgs_grid,
    backtest.elbe_backtests,
]
RULES = [rules.lgd_settings_fit_the_inputs]
