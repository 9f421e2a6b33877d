"""Side-by-side timing for a noisy machine."""

import time
from collections.abc import Callable


def side_by_side(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's least CPU time in seconds. They take turns, so that a slow spell hits them all."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for i, contender in enumerate(contenders):
            start = time.process_time()
            contender()
            best[i] = min(best[i], time.process_time() - start)
    return best


def report(work: str, ratio: float, target: float, detail: str = "", *, at_most: bool = False) -> None:
    """Print a ratio beside its target."""
    met = ratio <= target if at_most else ratio >= target
    goal = f"{'at most' if at_most else 'at least'} {target:g}x"
    print(f"{work:<58}{ratio:>9.2f}x  {goal:<14}{'met' if met else 'MISSED':<8}{detail}", flush=True)
