"""Lifetime PDs, significant increase in credit risk, and expected credit loss."""
