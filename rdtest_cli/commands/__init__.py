"""A folder for each command, and beside them what they share."""
