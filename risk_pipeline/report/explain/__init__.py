"""One facility's or obligor's story, read from the stored tables."""
