"""The beat detector of Dotsinsky and Stoyanov (2004)."""
