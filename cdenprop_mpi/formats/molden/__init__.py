"""Molden files: orbitals from other programs, and for them."""
