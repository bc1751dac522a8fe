"""All that perturbs a stream beside its subhalos, and the budget by cause."""
