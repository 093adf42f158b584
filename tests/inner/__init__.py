"""Tests of ``prepare``."""
