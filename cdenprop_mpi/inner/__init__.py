"""The inner region: from a molecule to its target states and blocks, through PySCF."""
