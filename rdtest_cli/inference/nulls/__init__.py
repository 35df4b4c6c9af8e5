"""The distributions that the statistics have when nothing jumps."""
