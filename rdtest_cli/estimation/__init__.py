"""From a sample to its jumps and their covariance. Nothing here prints or reads files."""
