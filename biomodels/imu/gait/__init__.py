"""Activities, strides, cycles and the figures of gait."""
