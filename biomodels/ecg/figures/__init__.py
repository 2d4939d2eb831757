"""The figures of a recording, a module per group. Each is a number, or the reason for none."""
