"""Run the host with ``python -m biomodels_serve``."""

from biomodels_serve.command import main

main()
