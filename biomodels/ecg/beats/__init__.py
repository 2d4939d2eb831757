"""The learned beat detector and beat classifier."""
