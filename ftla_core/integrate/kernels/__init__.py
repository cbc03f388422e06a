"""All compiled code. Each module loads numba, so each is imported where it is needed.

Others may use `tape`, `orbit`, `advance`, `wide`, `singular`, `rosenbrock` and `extremes`.
"""
