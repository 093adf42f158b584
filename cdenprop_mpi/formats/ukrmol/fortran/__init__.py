"""What Fortran programs have in common: binary records, namelists and formatted numbers."""
