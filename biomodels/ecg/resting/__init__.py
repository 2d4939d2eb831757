"""What an ECG machine measures in a resting ECG: median beats, amplitudes, ST levels and axes."""
