"""Learning how each sensor sits on its segment, and checking that a leg could move so."""
