"""The learned delineator: beats cut into rows, the views that its networks get, and training."""
