"""The Galaxy's smooth gravity."""
