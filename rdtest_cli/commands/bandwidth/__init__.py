"""`rdtest bandwidth`."""
