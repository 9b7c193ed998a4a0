"""What a pruned model may cost."""

import re
from dataclasses import dataclass
from decimal import Decimal

from .compiler import Traffic
from .errors import PruneError

_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_LIMIT = re.compile(r"\s*(blocks|online|total)\s*=\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*")


@dataclass(frozen=True)
class Budget:
    """Upper limits on the blocks that keep their ReLUs, and on the bytes of one inference. All must hold."""

    blocks: int | None = None
    online: int | None = None
    total: int | None = None

    def __post_init__(self) -> None:
        if not self.limits():
            raise PruneError("a budget needs a limit on blocks, online bytes or total bytes")
        if min(self.limits().values()) < 0:
            raise PruneError(f"the budget {self} is negative")

    @classmethod
    def parse(cls, text: str) -> "Budget":
        """Read `blocks=4`, `online=1.5MB`, `total=2GiB`, or several of them joined by commas."""
        limits: dict[str, int] = {}
        for part in text.lower().split(","):
            match = _LIMIT.fullmatch(part)
            key, number, unit = match.groups() if match else ("", "", "?")
            if unit not in _UNITS or key in limits or (key == "blocks" and (unit or "." in number)):
                raise PruneError(
                    f"cannot read the budget {text!r}; write blocks=4, online=1.5MB or total=2GB"
                )
            limits[key] = int(Decimal(number) * _UNITS[unit])
        return cls(**limits)

    def limits(self) -> dict[str, int]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def allows(self, blocks: int, traffic: Traffic) -> bool:
        used = {"blocks": blocks, "online": traffic.online, "total": traffic.total}
        return all(used[key] <= limit for key, limit in self.limits().items())

    def __str__(self) -> str:
        return ",".join(f"{key}={value}" for key, value in self.limits().items())
