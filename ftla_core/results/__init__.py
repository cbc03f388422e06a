"""An analysis with what its pictures need, advice on what to try next, and the results file."""
