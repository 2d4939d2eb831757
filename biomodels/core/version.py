"""The version of the package, and of the files that it stores."""

__version__ = "0.1.0"

# Rises when a stored model or result file changes shape, always with a tested migration.
FORMAT_VERSION = 2

# The same for ONNX files. It rises only if a host must change, since a host refuses a newer one.
GRAPH_FORMAT_VERSION = 1
