"""Worlds to draw samples from, the presets, and the parallel runner."""
