"""Snapshots of a Panel, the forecasters that learn from them, and their projections."""
