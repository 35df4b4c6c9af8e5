"""From a file or frame to a table: a reader for each format."""
