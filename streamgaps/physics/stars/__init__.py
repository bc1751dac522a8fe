"""Test stars on their true orbits, with every perturber acting at once."""
