"""The ring's stages, sums and results."""
