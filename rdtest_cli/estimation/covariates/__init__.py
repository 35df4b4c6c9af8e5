"""The covariates' jumps and bandwidths."""
