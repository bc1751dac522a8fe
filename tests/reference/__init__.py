"""The model in plain NumPy and SciPy: the oracle for the tests, and the baseline for speed.

It shares no code with the package, and takes the slow, obvious road at every step.
"""

G = 4.300917270e-6
KPC = 1.0227121650537  # per km/s per Gyr
