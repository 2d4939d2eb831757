"""The multiscale morphological derivative of Sun, Chan and Krishnan (2005)."""
