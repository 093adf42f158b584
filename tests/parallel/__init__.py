"""Tests of ranks, nodes and failing together, under the real launcher."""
