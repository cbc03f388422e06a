"""From a domain to a verdict: spectra, splitting, diagnosis and subspace convergence."""
