"""The method, on NumPy arrays. It knows neither MPI nor files; docs/background/theory.md derives it."""
