"""Readers of ECG files, and WFDB annotations."""
