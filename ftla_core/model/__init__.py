"""Equations text to `System`: grammar, expression graph, exact Jacobian and instruction tape."""
