"""`rdtest pretest`."""
