"""The two radii of Powell (2009), section 6."""

from __future__ import annotations

from dataclasses import dataclass

POOR, GOOD = 0.1, 0.6  # ratios of the actual to the predicted decrease
LARGEST_RADIUS = 1e30


@dataclass
class Region:
    radius: float  # Δ
    resolution: float  # ρ: the least that Δ may be, until the work at this scale is complete
    noisy: bool = False  # then one poor step says little, so the region shrinks more slowly

    @property
    def reach(self) -> float:
        """The distance beyond which a point says little about the region."""
        return max(2 * self.radius, (2 if self.noisy else 5) * self.resolution)

    def resize(self, radius: float) -> None:
        near = 1.05 if self.noisy else 1.5
        self.radius = min(radius, LARGEST_RADIUS) if radius > near * self.resolution else self.resolution

    def after_step(self, ratio: float, length: float) -> None:
        """By (6.1)."""
        shrunk = (0.7 if self.noisy else 0.5) * self.radius
        if ratio < POOR:
            self.resize(min(shrunk, length))
        else:
            self.resize(max(shrunk, length if ratio < GOOD else 2 * length))

    def after_short_step(self) -> None:
        self.resize((0.5 if self.noisy else 0.1) * self.radius)

    def after_failure(self, length: float, n: int) -> None:
        """Shrink only a little, since it takes some n failures to learn which way is barred."""
        self.radius = max(0.85 ** (1 / n) * min(self.radius, 2 * length), self.resolution)

    def refine(self, final: float) -> None:
        """Go on to the next resolution."""
        coarse = self.resolution
        self.resolution = max((0.5 if self.noisy else 0.2) * coarse, final)
        self.radius = max((0.95 if self.noisy else 0.5) * coarse, self.resolution)
