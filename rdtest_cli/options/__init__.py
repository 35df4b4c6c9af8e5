"""Each option's name, default, check and help. `--help` reads them without importing numpy."""
