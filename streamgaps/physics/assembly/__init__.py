"""How a host gathers its subhalos: merger trees, infall, orbits and tides."""
