"""Tables, as people type and save them. `reading` is the one way in."""
