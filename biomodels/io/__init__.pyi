from .labels import read_labels as read_labels
from .labels import read_manifest as read_manifest
from .reading import read as read
from .writing import write_csv as write_csv
from .writing import write_labels as write_labels
