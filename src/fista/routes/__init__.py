"""Ways to the minimum. Each is a generator of checkpoints for the driver."""
