"""A light host for biomodels' ONNX files, on the Open Inference Protocol."""

import os

__version__ = "0.1.0"

# This host handles patient data, and onnxruntime reports usage unless told not to.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
# Requests already run side by side, and nothing here calls BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
