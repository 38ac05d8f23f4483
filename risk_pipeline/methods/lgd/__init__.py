"""Loss given default: strata, the bootstrap, open workouts, danger rates and downturn factors."""
