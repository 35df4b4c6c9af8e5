"""`rdtest effect`."""
