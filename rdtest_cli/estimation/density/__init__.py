"""The density's jump: as in rddensity, or from counts."""
