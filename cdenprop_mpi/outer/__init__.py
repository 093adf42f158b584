"""The outer region: bound states, scattering states and photoionization. docs/tasks/outer.md has the equations."""
