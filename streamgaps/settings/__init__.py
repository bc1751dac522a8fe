"""What a user can set, how it is checked, and how it is read from TOML."""
