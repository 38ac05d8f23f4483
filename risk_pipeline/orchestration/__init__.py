"""The tables as Dagster assets, with the job, schedule and sensors that run them."""

import warnings

import dagster as dg

# Single-run backfills and windows that reach before the first month are beta in Dagster, whose version is capped.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
