"""Tests of the input and the result file."""
