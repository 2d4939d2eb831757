"""One table of beats from all leads of an ECG."""
