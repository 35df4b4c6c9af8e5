"""What needs an outcome: its prediction, and its trimmed jumps.

These build on the fits of `estimation`, and are no step on a sample's way to its `Estimates`.
"""
