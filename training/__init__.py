"""Scripts that fit the shipped models and record each run in MLflow."""
