"""Models as files: ONNX, joblib and MLflow."""
