"""A run from end to end, as the command line, the Python interface and batch jobs share it."""
