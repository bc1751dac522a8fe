"""Measurements of speed and of accuracy. Run them from a clone, with the test extras installed."""
