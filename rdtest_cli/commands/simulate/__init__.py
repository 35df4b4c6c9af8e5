"""`rdtest simulate`."""
