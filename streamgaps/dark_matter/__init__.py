"""Models of dark matter, and density profiles of the user's own."""
