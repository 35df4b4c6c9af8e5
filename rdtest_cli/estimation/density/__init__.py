"""The density's bandwidths and jump."""
