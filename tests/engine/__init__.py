"""Tests of moments, Dyson orbitals and densities."""
