"""The one loop: ask, submit, collect, tell. Every way of running is a source of jobs and an executor for them."""

from typing import Protocol, TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")
Told = TypeVar("Told", contravariant=True)


class Source(Protocol[Job, Told]):
    @property
    def active(self) -> bool:
        """Whether it may still start jobs."""

    @property
    def draining(self) -> bool:
        """Whether, no longer active, it wants the answers to the jobs under way."""

    def seconds(self) -> float:
        """How long a job may go on before it must report."""

    def ask(self, most: int, idle: int) -> Job | None:
        """A job of at most `most` points, for one of `idle` workers. None if there is none just now."""

    def tell(self, job: Job, answer: Told) -> None: ...

    def tick(self) -> None:
        """Do what is due."""


class Executor(Protocol[Job, Answer]):
    @property
    def idle(self) -> int: ...

    @property
    def busy(self) -> int: ...

    def chunk_size(self) -> int:
        """How many points are worth one job."""

    def submit(self, job: Job, seconds: float) -> None: ...

    def collect(self) -> list[tuple[Job, Answer]]:
        """The jobs that have ended. It waits a moment at most, unless it does the work itself."""


def drive(source: Source[Job, Answer], executor: Executor[Job, Answer]) -> None:
    while source.active or (executor.busy and source.draining):
        while executor.idle and (job := source.ask(executor.chunk_size(), executor.idle)) is not None:
            executor.submit(job, source.seconds())
        if executor.busy or source.active:
            for job, answer in executor.collect():
                source.tell(job, answer)
        source.tick()
