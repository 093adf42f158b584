"""One typed function for each command. Each joins formats, solvers and ranks."""
