"""The benchmark suite: time and memory on each device, measured in fresh processes."""
