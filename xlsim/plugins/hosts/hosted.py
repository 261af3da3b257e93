"""A plug-in in a host, as a `Method`."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from xlsim.estimators.binding import Timed
from xlsim.estimators.protocol import Method
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.hosts.host import Host, Job, lent
from xlsim.plugins.options import given_options
from xlsim.plugins.traits import Traits, method_with


@dataclass(frozen=True)
class Terms:
    """How a plug-in is to be run.

    Attributes:
        owner: Whose process it gets; empty outside a run.
        time_limit_s: For one call.
        apart: Whether even a Python object gets a process.
    """

    owner: str = ""
    time_limit_s: float | None = None
    apart: bool = False


def new_identity() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Hosted:
    """A plug-in that `start` loads into a new host, here or on a worker. Equal `identity` means the same code."""

    traits: Traits
    start: Callable[[], Host]
    identity: str = field(default_factory=new_identity)

    def __call__(self, terms: Terms) -> type[Method[Any]]:
        def lend(fresh_files: bool = False) -> Any:
            return lent(terms.owner, self.identity, self.start, fresh_files and not terms.owner)

        # Code that a worker cannot load says nothing about the estimator, so that is found out before any trial.
        if terms.owner:
            with lend():
                pass
        has_check = self.traits.has_check

        class HostedPlugin(method_with(self.traits)):  # type: ignore[misc]
            splits_band = True

            def check(self) -> None:
                if has_check:
                    with lend(fresh_files=True) as host:
                        host.check(Job(given_options(self.options), self.setup))

            def prepare(self) -> Callable[..., Timed]:
                job = Job(given_options(self.options), self.setup, terms.time_limit_s)
                with lend(fresh_files=True) as host:
                    host.prepare(job)

                def estimate(obs: Observation, truth: Channel | None = None) -> Timed:
                    with lend() as host:
                        timed: Timed = host.estimate(job, obs, truth)
                    return timed

                return estimate

        HostedPlugin.__doc__ = self.traits.summary
        return HostedPlugin
