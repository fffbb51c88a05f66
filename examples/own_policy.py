"""Write a policy, find its exact worst case, and mend it with the guard.

Usage: python examples/own_policy.py
"""

import baselines
from bufknap_env import Problem, audit, evaluate, grid_items


class LargestFirst:
    def keep(self, situation):
        candidates = situation.candidates  # the buffer, then the arriving item
        keep, room = [False] * len(candidates), situation.limit
        for index in sorted(range(len(candidates)), key=lambda index: -candidates[index].size):
            if candidates[index].size <= room:
                keep[index] = True
                room -= candidates[index].size
        return keep


if __name__ == "__main__":
    problem = Problem(R=1.25, proportional=True)
    policies = {
        "largest first": LargestFirst(),
        "guarded": baselines.guard(LargestFirst(), problem),
    }
    scores = evaluate(policies, problem, "ProportionalRemovable").scores
    for name, policy in policies.items():
        worst = audit(policy, problem, 40, grid_items(problem, 40, min_size=8))
        sizes = [item.size for item in worst.witness.items]
        print(f"{name}: mean ALG/OPT {scores[name].mean:.3f} ± {scores[name].interval:.3f}")
        print(
            f"  worst OPT/ALG {worst.ratio} = {float(worst.ratio):.3f}, on the sizes {sizes} of 40"
        )
    print(f"the paper's bound: {baselines.bounds(problem).upper:.3f}")
