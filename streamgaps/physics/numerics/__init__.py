"""Compiling, constants, random numbers and small mathematics, for every kernel."""
