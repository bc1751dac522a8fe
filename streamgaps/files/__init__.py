"""Files as people save them, atomic writes and format stamps. Nothing here is astronomy."""
