"""The estimators and tests, in numpy and scipy alone. Nothing here prints or reads files."""
