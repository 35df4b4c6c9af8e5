"""`rdtest run`: all the checks of one file, as one document."""
