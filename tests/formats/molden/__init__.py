"""Tests of reading Molden files."""
