"""Migration and default risk of a bond book: market parameters, revaluation, and the loss simulation."""
