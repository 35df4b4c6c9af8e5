"""Figures: a module of panels for each command. Only this package imports matplotlib."""
