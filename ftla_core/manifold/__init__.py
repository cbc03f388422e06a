"""Points on slow manifolds, each with a status and an error estimate."""
