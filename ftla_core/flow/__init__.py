"""Compiled kernels, vectorized across points, and the thin Python that drives them."""
