"""The files that CDENPROP writes: properties, Dyson orbitals and the lists beside them."""
