"""What is known of one rhythm."""

import math
from dataclasses import dataclass, field, replace

SUSTAINED, DAMPED, BEAT, UNDECIDED = "sustained", "damped", "beat", "undecided"
ENTRAINED, FREE = "entrained", "not entrained"
MEASURES = ("period", "peak", "trough", "growth", "common_variance", "synchrony")
LIGHT_MEASURES = ("entrained", "phase_angle", "reentrainment", "reentrainment_days")
WITH_ERRORS = ("period", "peak", "trough", "level")


@dataclass(frozen=True)
class Rhythm:
    verdict: str = UNDECIDED
    numbers: dict[str, float] = field(default_factory=dict)  # the errors among them
    remaining: float = math.inf  # of the transient, in x
    entrainment: str = UNDECIDED
    doubt: str = ""  # why the saved times or the quadrature cannot show the rhythm

    def __getitem__(self, name: str) -> float:
        if name == "entrained":
            return float(self.entrainment == ENTRAINED)
        # Earlier releases gave the common variance that name, and results keep it too.
        return self.numbers.get("common_variance" if name == "synchrony" else name, math.nan)

    @property
    def lasts(self) -> bool:
        return self.verdict in (SUSTAINED, BEAT)

    def having(self, **numbers: float) -> "Rhythm":
        return replace(self, numbers=self.numbers | numbers)

    def undecided(self) -> "Rhythm":
        """Without a verdict, nothing bounds what is left of the transient."""
        unbounded = {f"{name}_error": math.inf for name in WITH_ERRORS[1:] if name in self.numbers}
        return replace(self.having(**unbounded), verdict=UNDECIDED, remaining=math.inf)
