"""The method, on NumPy arrays. Nothing here knows MPI or a file format; docs/background/theory.md derives it."""
