"""The whole sweep: `python -m tests.sweep [COUNT]`. It prints each fault, and then a tally."""

import sys
from collections import Counter

from tests.sweep.trial import trial

COUNT = 2400


def main(count):
    tally = Counter(problems=count, faulty=0)
    for seed in range(count):
        found = trial(seed)
        tally[found.claim.status] += 1
        tally["without a gap"] += found.claim.gap is None
        tally["with a weak rival"] += not found.has_rival
        tally["faulty"] += bool(found.faults)
        tally["beaten by a remote point"] += bool(found.remote)
        if lines := found.faults + [f"remote: {fault}" for fault in found.remote]:
            print(f"Seed {seed}: {found.label}", *lines, sep="\n  ", flush=True)
    print(", ".join(f"{number} {name}" for name, number in tally.items()))
    return tally["faulty"] > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else COUNT))
