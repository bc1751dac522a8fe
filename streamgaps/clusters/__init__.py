"""From a place to compute to a `distributed.Client`."""
