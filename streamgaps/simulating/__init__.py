"""The stream of stars: its realisations, sums and results."""
