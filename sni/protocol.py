"""The rules by which every method is given its data, stopped and scored."""

from dataclasses import dataclass, fields

from sni.boundary.checks import check_flag, check_fraction, check_integer, check_number


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """A protocol is its fields; its name decides nothing. `conf/protocol` explains them.

    The defaults are those of `fair` on a user's file in a study, which prepares nothing.
    """

    name: str = "fair"
    preset: str = "fair"
    test_fraction: float = 0.2
    validation_fraction: float = 0.1
    score_test: bool = True
    prepare: bool = False
    remove_offsets: bool = True
    damping: float = 5.0
    sweeps: int = 5
    clip: bool = True
    select_iterations: bool = True
    patience: int | None = 20
    offsets_fallback: bool = True
    true_rank: bool = False
    shared_start: bool = False
    stall: int | None = None
    max_iter: int | None = 2000
    tol: float | None = 0.0

    def __post_init__(self) -> None:
        for name in ("test_fraction", "validation_fraction"):
            check_fraction(f"protocol.{name}", getattr(self, name))
        for field in fields(self):
            if field.type is bool:
                check_flag(f"protocol.{field.name}", getattr(self, field.name))
        check_number("protocol.damping", self.damping)
        check_integer("protocol.sweeps", self.sweeps)
        for name in ("patience", "stall"):
            if getattr(self, name) is not None:
                check_integer(f"protocol.{name}", getattr(self, name))
        if self.validation_fraction == 0 and self.select_iterations:
            raise ValueError(
                "protocol.validation_fraction=0 needs protocol.select_iterations=false"
            )
        if self.validation_fraction == 0 and not self.score_test:
            raise ValueError("protocol.validation_fraction=0 needs protocol.score_test=true")

    @property
    def is_for_ratings(self) -> bool:
        """Whether it removes offsets or clips predictions, which suits only ratings."""
        return self.remove_offsets or self.clip

    @property
    def tunes(self) -> bool:
        """Whether a study tunes the methods. It takes them as they come under `as_released`."""
        return self.preset in ("fair", "exact") and self.validation_fraction > 0
