"""The comparisons in the manual. Run them from a clone, with the test extras installed."""
