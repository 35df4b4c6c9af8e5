"""A document as text in any format, and panels as a figure. Nothing here knows a command."""
