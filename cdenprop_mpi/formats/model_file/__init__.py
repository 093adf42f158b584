"""The TOML model file of ``prepare``. docs/reference/model-file.md lists its keys."""
