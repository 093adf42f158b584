"""Tests of flags and printing."""
