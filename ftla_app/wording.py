"""Figures and results in the words that the terminal and the window share."""

from collections import Counter

import numpy as np

from ftla_core import Diagnosis, Manifold

SYMBOLS = {"t_bar": "T̄", "split": "the split", "alpha": "α", "beta": "β"}


def headline(diagnosis: Diagnosis) -> str:
    if diagnosis.two_timescale:
        barely = (diagnosis.time_constants or 0) < 1
        return "Two timescales, barely resolved" if barely else "Two timescales"
    return "No verdict at this T̄" if diagnosis.evidence.failures else "Not two timescales"


def figures(diagnosis: Diagnosis) -> list[tuple[str, str]]:
    """(label, value) for each figure that exists."""
    rows = [
        ("Averaging time T̄", diagnosis.t_bar, ""),
        ("Start t_s", diagnosis.t_s, ""),
        ("Cut-off t_c", diagnosis.t_c, ""),
        ("Slow bound α", diagnosis.alpha, ""),
        ("Fast bound β", diagnosis.beta, ""),
        ("Gap Δμ", diagnosis.gap, ""),
        ("Time constants", diagnosis.time_constants, ""),
        ("Slow rate σ", diagnosis.sigma, ""),
        ("Fast rate ν", diagnosis.nu, ""),
        ("Least angle", diagnosis.least_angle, "°"),
    ]
    return [(label, f"{value:.4g}{unit}") for label, value, unit in rows if value is not None]


def choices(diagnosis: Diagnosis) -> str:
    made = [SYMBOLS.get(k, k) for k in diagnosis.chosen if getattr(diagnosis, k) is not None]
    return f"Chosen by the program: {', '.join(made)}." if made else ""


def manifold_summary(manifold: Manifold) -> str:
    counts = ", ".join(
        f"{count:,} {word}" for word, count in Counter(manifold.status).most_common()
    )
    known = manifold.error[np.isfinite(manifold.error)]
    worst = f" Estimated error at most {known.max():.1e}." if len(known) else ""
    return (
        f"{manifold.kind.capitalize()} manifold by {manifold.method.upper()} over "
        f"{', '.join(manifold.independent)}: {counts}.{worst}"
    )


def manifold_troubles(manifold: Manifold) -> list[str]:
    """A sentence for each distinct reason why points are not ok, commonest first."""
    counted = Counter(zip(manifold.status, manifold.reasons, strict=True)).most_common()
    return [f"{count:,} {word}: {reason}." for (word, reason), count in counted if reason]
