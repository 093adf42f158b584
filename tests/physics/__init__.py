"""Tests of the equations on arrays."""
