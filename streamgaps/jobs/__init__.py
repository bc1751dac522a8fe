"""Each job from end to end, as the command line, Python and batch jobs share it."""
