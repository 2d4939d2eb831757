"""Where an export says what it is doing. ``biomodels export`` prints it."""

import logging

progress = logging.getLogger("biomodels.export")
