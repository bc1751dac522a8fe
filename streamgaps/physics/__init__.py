"""The model: arrays in, arrays out. Units are kpc, km/s, Gyr and Msun."""
