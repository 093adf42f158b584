"""The test suite. Its folders mirror the packages, and ``support/`` has what they share."""
