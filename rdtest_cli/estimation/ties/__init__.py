"""What changes where scores repeat: their kind, a grid's counts, and noise that rows share."""
