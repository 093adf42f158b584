"""What is measured, from moments and dipoles. Nothing here knows ranks or files."""
