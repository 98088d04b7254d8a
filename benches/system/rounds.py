"""Compares routes on a noisy machine: many short rounds, and the median of their ratios."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, cycle, islice, permutations
from math import comb
from statistics import median

from services import Service


@dataclass
class Run:
    work: float
    """Queries or bytes."""
    seconds: float
    p99_ms: float = 0
    cpu_seconds: float = 0

    def rate(self) -> float:
        return self.work / self.seconds

    def cost(self) -> float:
        return self.cpu_seconds / self.work


Rounds = dict[str, list[Run]]


def alternate(
    services: dict[str, Service], count: int, load: Callable[[int], Run]
) -> Rounds:
    """Each round visits every route. The rounds go through every order of the routes."""
    rounds: Rounds = {name: [] for name in services}
    for order in islice(cycle(permutations(services)), count):
        for name in order:
            before = services[name].cpu_seconds()
            run = load(services[name].port)
            run.cpu_seconds = services[name].cpu_seconds() - before
            rounds[name].append(run)
    return rounds


def ratio(rounds: Rounds, peer: str, figure: Callable[[Run], float]) -> str:
    """groupguard's figure over the peer's: the median, and its 95% confidence interval."""
    pairs = zip(rounds["groupguard"], rounds[peer], strict=True)
    ratios = sorted(figure(ours) / figure(theirs) for ours, theirs in pairs)
    # The sign test: each ratio is as likely to be under the true median as over it.
    count = len(ratios)
    chances = accumulate(comb(count, under) / 2**count for under in range(count))
    rank = sum(chance <= 0.025 for chance in chances)
    if not rank:
        return f"{median(ratios):.2f} (too few rounds)"
    return f"{median(ratios):.2f} ({ratios[rank - 1]:.2f} to {ratios[-rank]:.2f})"
