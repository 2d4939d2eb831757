"""What the shipped models learn from and are scored on, dealt into folds by person."""
