"""The covariates' bandwidths, jumps and covariance."""
