"""`rdtest bounds`."""
