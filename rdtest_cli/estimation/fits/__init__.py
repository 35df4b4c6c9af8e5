"""Regressions that give loadings and residuals, and know nothing of clusters."""
