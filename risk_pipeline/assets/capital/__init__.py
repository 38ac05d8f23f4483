"""The capital group: risk weights by facility, their totals, and analyses of the model behind them."""

from risk_pipeline.assets.capital import analyses, comparisons, facilities, rules, totals

NEEDS = ["obligors", "facilities"]
TABLES = [
    facilities.capital,
    totals.capital_summary,
    totals.capital_shortfall,
    totals.capital_totals,
    comparisons.capital_regimes,
    comparisons.capital_by_correlation,
    comparisons.capital_impact,
    analyses.implied_correlations,
    analyses.granularity_adjustments,
    analyses.procyclicality,
]
RULES = [rules.default_definition_suits_the_regime]
