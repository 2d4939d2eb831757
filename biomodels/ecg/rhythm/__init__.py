"""Annotators of signal quality and of rhythm."""
