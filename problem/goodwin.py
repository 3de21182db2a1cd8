"""The formulas of the paper's network, in dimensionless time."""

SPECIES = ("x", "y", "z")
NOISES = ("D", "Dy", "Dz")

# α·f(z), with the definitions that it uses.
REPRESSIONS = {
    "hill": {"production": "alpha / (1 + z^hill)"},
    # f = (b + √(b² + 4·A·K_d)) / 2A. For b < 0 the sum cancels, and its conjugate form does not.
    "sequestration": {
        "b": "A - Kd - z",
        "total": "abs(b) + sqrt(b * b + 4 * A * Kd)",
        "production": "where(b >= 0, total * (alpha / (2 * A)), 2 * alpha * Kd / total)",
    },
}
# Gathered, so that a kernel computes the brackets once for all neurons.
_LINEAR = "production + (K * mean(x) - (1 + K) * x)"
_SATURATING = "production - x + K * (mean(x) - x) / (1 + abs(mean(x) - x) * (1 / saturation))"


def drifts(saturating: bool) -> list[str]:
    return [_SATURATING if saturating else _LINEAR, "x - y", "y - z"]
