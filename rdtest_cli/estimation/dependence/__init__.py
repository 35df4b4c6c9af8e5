"""Which rows belong together, and what that makes of any fit's variance."""
