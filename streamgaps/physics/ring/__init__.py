"""The paper's model: one impulse at a time on a circular stream."""
