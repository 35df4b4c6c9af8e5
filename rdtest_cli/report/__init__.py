"""From a result to text, by way of one document that every format lays out."""
