"""From estimates to decisions. Nothing here prints or reads files."""
