"""SBML, through libSBML, which is slow to load. `reading` reads a file."""
