"""Small tables, as people type and save them."""
