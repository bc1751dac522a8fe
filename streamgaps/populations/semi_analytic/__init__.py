"""Subhalos that we grow ourselves, in merger trees."""
