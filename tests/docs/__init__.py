"""The manual's commands and scripts, run as they stand."""
