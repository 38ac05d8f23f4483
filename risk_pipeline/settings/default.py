from risk_pipeline.settings.base import Amount, Count, Section, Share

PERFORMANCE_MONTHS = 12
REVIEW_MONTHS = 6


class DefaultSettings(Section):
    """The definition of default."""

    technical_rules: bool = True
    """Review each past due after six months, and leave the technical ones out of the default flags."""
    days_past_due: Count = 90
    """An obligor with more days past due than this is at least past_due."""
    technical_exposure: Amount = 4000
    """Rule 1: a past due with less than this drawn is technical."""
    technical_utilisation_drop: Share = 0.02
    """Rule 4: the fall in mean utilisation beyond which a past due is technical."""
    technical_overdue_share: Share = 0.05
    """Rule 6: the share of the drawn amount below which an overdue amount is technical."""

    @property
    def months_to_final(self) -> int:
        """Months from a cohort to the month in which its outcome is final."""
        return PERFORMANCE_MONTHS + (REVIEW_MONTHS if self.technical_rules else 0)
