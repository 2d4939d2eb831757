"""Sampling, augmentation and fitting for the ECG models. Only `fit` imports this package."""
