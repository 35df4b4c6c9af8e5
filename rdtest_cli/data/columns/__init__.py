"""From a table's column to numbers: what it holds, and how it is coded."""
