"""Steps, cycles and the figures of walking."""
