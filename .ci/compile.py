"""Compile the kernels that most tests need into the cache on disk."""

import streamgaps

gaps = streamgaps.predict(trees=2, rotations=20, dark_matter=["cold", "warm:3"])
gaps.compute(scheduler="synchronous")
streamgaps.stream_simulator(population="erkal16", stars=4000)(0)
