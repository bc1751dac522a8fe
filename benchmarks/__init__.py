"""Measurements of speed. Run them from a clone, with the test extras installed."""
