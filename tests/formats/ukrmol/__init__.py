"""Tests of the commands that take the place of UKRmol+'s programs."""
