"""Subhalos as other simulations write them."""
