"""Reads SBML Levels 2 and 3 through libsbml."""
