"""Sampling and augmentation for the learned counter. Only `fit` imports this package."""
