"""Chunks, the reduction, checkpoints and status, for any job that is handed in."""
