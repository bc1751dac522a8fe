"""How the mass of one subhalo lies: its profiles, in space and in projection."""
