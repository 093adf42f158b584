"""The outer region: bound states, scattering and photoionization. docs/tasks/outer.md has the equations."""
