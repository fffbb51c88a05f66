"""The flags that put policies under the guard."""

from dataclasses import dataclass

from bufknap_studies.naming import Choice


@dataclass(frozen=True)
class GuardFlags:
    """The guard holds a policy to a proven worst-case ratio."""

    guard: bool = False
    """Put each named policy under the guard."""
    guard_ratio: str | None = None
    """Put each named policy under a guard that keeps OPT/ALG at or below this ratio, such as 3 or
    4/3. A larger ratio leaves the policy more freedom."""

    @property
    def wanted(self) -> bool:
        return self.guard or self.guard_ratio is not None

    def around(self, choice: Choice) -> Choice:
        return choice.under_guard(self.guard_ratio) if self.wanted else choice
