"""From results to what can be seen, how it is distributed, and what it says of dark matter."""
