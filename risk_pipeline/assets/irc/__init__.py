"""The irc group: from bond positions and market data to the Incremental Risk Charge and its contributions."""

from risk_pipeline.assets.irc import (
    charge,
    default_risk,
    drivers,
    histories,
    matrices,
    prices,
    recoveries,
    rules,
    spreads,
    studies,
    values,
)

NEEDS = ["bond_positions"]
TABLES = [
    histories.irc_matrix_estimates,
    matrices.irc_matrices,
    spreads.irc_spreads,
    recoveries.irc_recoveries,
    prices.irc_price_faults,
    drivers.irc_drivers,
    drivers.irc_loadings,
    drivers.irc_driver_correlations,
    values.irc_position_values,
    charge.irc_simulation,
    charge.irc,
    charge.irc_contributions,
    charge.irc_loss_distribution,
    charge.irc_charge,
    studies.irc_sensitivities,
    studies.irc_split,
    studies.irc_windows,
    default_risk.drc,
    default_risk.drc_charge,
]
RULES = [
    rules.positions_have_their_parameters,
    rules.terms_are_sound,
    rules.histories_are_sound,
    rules.quotes_have_known_ratings,
    rules.named_drivers_have_prices,
]
