"""Which reason knockon gives for a rate that is not constant, on logs whose truth is known.

Every log here is simulated. Run: python -m tests.benchmarks.rate_patterns [REPEATS]
"""

import sys
from collections import Counter

import numpy as np

from calibration.inspection.failure_rate import fit_failure_rate
from calibration.inspection.incident_rate import fit_incident_rate


def inspected(rng, units=60, rounds=36, shape=1, life=400, scrapped=False, by_round=1, by_unit=1):
    """The fit to monthly checks of new units with Weibull lives, in days.

    A failed unit is replaced, or else scrapped. The factors multiply the hazard.
    """
    age, there, checks = np.zeros(units), np.ones(units, dtype=bool), []
    for number, factor in enumerate(np.broadcast_to(by_round, rounds), 1):
        hazard = ((age + 30) / life) ** shape - (age / life) ** shape
        failed = rng.exponential(size=units) < hazard * factor * by_unit
        checks += [(unit, 30.0 * number, failed[unit]) for unit in np.flatnonzero(there)]
        age = np.where(failed, 0, age + 30)
        there &= ~(failed & scrapped)
    unit, day, failed = map(np.array, zip(*sorted(checks), strict=True))
    return fit_failure_rate(np.full(len(day), 30.0), failed, unit, day=day)


def logged(rng, per_day):
    """The fit to a year of incidents."""
    return fit_incident_rate(rng.poisson(per_day, 364))


TRIALS = {
    "constant, units replaced": inspected,
    "constant, 15 failures": lambda rng: inspected(rng, units=20, rounds=24, life=1000),
    "constant, parts scrapped": lambda rng: inspected(rng, 167, life=1300, scrapped=True),
    "wear (shape 1.5), replaced": lambda rng: inspected(rng, shape=1.5),
    "wear (shape 2), replaced": lambda rng: inspected(rng, shape=2),
    "wear (shape 1.5), scrapped": lambda rng: inspected(rng, 167, 36, 1.5, 1300, scrapped=True),
    "early failures (shape 0.6)": lambda rng: inspected(rng, shape=0.6),
    "units differ": lambda rng: inspected(rng, by_unit=rng.gamma(2, 0.5, 60)),
    "bad months": lambda rng: inspected(rng, by_round=rng.gamma(2, 0.5, 36)),
    "bad months, parts scrapped": lambda rng: inspected(
        rng, 167, life=1300, scrapped=True, by_round=rng.gamma(2, 0.5, 36)
    ),
    "failures quadruple": lambda rng: inspected(rng, by_round=np.linspace(0.5, 2, 36)),
    "incidents, constant": lambda rng: logged(rng, 2),
    "incidents, 30 a year": lambda rng: logged(rng, 30 / 364),
    "incidents in bad weeks": lambda rng: logged(rng, np.repeat(rng.gamma(2, 1, 52), 7)),
    "incidents double": lambda rng: logged(rng, np.linspace(1.5, 3, 364)),
    "incidents halve": lambda rng: logged(rng, np.linspace(3, 1.5, 364)),
}


def patterns(name, repeats):
    """The share of the logs that get each pattern, and under None those that get none."""
    rng = np.random.default_rng(0)
    found = Counter(TRIALS[name](rng).pattern for _ in range(repeats))
    return Counter({pattern: count / repeats for pattern, count in found.most_common()})


def main(repeats=1000):
    print(f"{repeats:,} simulated logs each")
    for name in TRIALS:
        found = patterns(name, repeats).items()
        print(f"{name:30}" + ", ".join(f"{p or 'none'} {share:.1%}" for p, share in found))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
