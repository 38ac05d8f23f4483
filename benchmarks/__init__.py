"""Speed and precision, measured. Run them with ``make bench``."""
