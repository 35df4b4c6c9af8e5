"""From a file or frame to a sample: formats, text dialects, and the coding of columns."""
