"""The files of a run, joined into one ``Problem``."""
