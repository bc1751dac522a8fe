"""The Galaxy's own perturbers: its molecular clouds, globular clusters and dwarf galaxies."""
