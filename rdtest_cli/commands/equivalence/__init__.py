"""`rdtest equivalence`."""
