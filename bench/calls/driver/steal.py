"""Notices when a virtual machine's host takes processor time away, which would spoil a round."""
from dataclasses import dataclass
from pathlib import Path

# A round is spoiled if the host has taken more than this share, and more than the one tick that is mere rounding.
TOLERATED_SHARE = 0.02


@dataclass(frozen=True)
class Ticks:
    """The processors' time since the machine started, in all and as stolen."""
    total: int
    stolen: int

    @staticmethod
    def now() -> "Ticks":
        counts = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
        return Ticks(sum(counts), counts[7])

    def is_spoiled_since(self, start: "Ticks") -> bool:
        return self.stolen - start.stolen > max(1, TOLERATED_SHARE * (self.total - start.total))
