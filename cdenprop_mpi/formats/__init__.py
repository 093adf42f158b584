"""Files, in and out: a module or a folder for each format, and what makes writing them safe."""
