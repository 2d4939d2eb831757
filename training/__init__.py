"""A recipe per shipped model: its data and its settings, run with `biomodels.experiments`."""
