"""Verdicts on each beat: whether it can be believed, and whether it is in atrial fibrillation."""
