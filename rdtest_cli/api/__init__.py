"""A module for each command: data and options in, a frozen result out."""
