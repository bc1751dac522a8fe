"""Streams: one by its name or its values, the catalogue, or the user's own table."""

from streamgaps.streams.catalogue import name_key
from streamgaps.streams.stream import Stream

__all__ = ["Stream", "name_key"]
