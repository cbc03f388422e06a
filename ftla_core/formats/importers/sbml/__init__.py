"""SBML, through libSBML, which is slow to load. `reading` reads a file.

`antimony_text` and `archive` give the SBML that those formats hold.
"""
