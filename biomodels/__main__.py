"""``python -m biomodels`` is the ``biomodels`` command."""

from biomodels.cli import main

if __name__ == "__main__":
    main()
