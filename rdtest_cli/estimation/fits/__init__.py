"""Local polynomial fits on one side of the cutoff, which every estimator uses."""
