"""Comparing models on people whom they didn't learn from."""
