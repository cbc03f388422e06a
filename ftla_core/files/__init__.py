"""Study files and results as text."""
