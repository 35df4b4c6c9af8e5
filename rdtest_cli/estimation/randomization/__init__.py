"""Local randomization: within a window, the side is taken to be as good as random."""
