"""From the results dataset alone to tables, figures and files."""
