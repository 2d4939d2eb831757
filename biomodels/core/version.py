"""The version of the package, and of the files that it stores."""

__version__ = "0.1.0"

# Rises when a stored model or result file changes shape, always with a tested migration.
FORMAT_VERSION = 6

# The newest format of ONNX files. A host refuses a newer one than it knows, so a file states the
# oldest whose hosts serve it rightly: 2 if it sums up a whole recording, and else 1.
GRAPH_FORMAT_VERSION = 2
