"""Options for dividing a long run among processes."""

from dataclasses import dataclass

from distprony.settings.base import Options, option
from distprony.settings.serving import FilePath


@dataclass(frozen=True, kw_only=True)
class JobOptions(Options):
    heading = "Long runs"

    jobs: int = option(1, "Divide the time or the cases among so many Ray workers, here or at --address.", "N")
    resume: FilePath | None = option(
        None, "Keep each finished part there, and go on from those if the run was stopped.", "FOLDER", str | None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("jobs", whole=True)
        if self.is_divided and getattr(self, "address", None) and getattr(self, "backend", None) == "local":
            object.__setattr__(self, "backend", "ray")

    @property
    def is_divided(self) -> bool:
        return (self.jobs or 1) > 1 or self.resume is not None
