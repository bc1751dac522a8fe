"""Streams: one by its name or its values, the catalogue, or the user's own table."""

from streamgaps.streams.catalogue import name_key
from streamgaps.streams.progenitor import Progenitor
from streamgaps.streams.stream import Stream

__all__ = ["Progenitor", "Stream", "name_key"]
