"""Which rows are independent, and the variance that follows for any jump."""
