"""`rdtest test`."""
