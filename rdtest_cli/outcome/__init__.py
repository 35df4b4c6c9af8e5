"""What needs an outcome: its prediction, its trimmed jumps, its level, and that of its heaps.

These build on the fits of `estimation`, and are no step on a sample's way to its `Estimates`.
"""
