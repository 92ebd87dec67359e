"""Run ADMM without waiting for late PDCs. Each round asks those that are ready, and keeps the others' last replies."""

import numpy as np

import distprony

PDCS, LONGEST_DELAY = 8, 4


def asynchronous_admm(late_share):
    """Return the method of Zhang and Kwok (2014), for PDCs that are each late in this share of the rounds."""

    def method(pdcs):
        rng, penalty = np.random.default_rng(0), np.sqrt(pdcs.curvature.mean(axis=0).prod())
        agreed, duals, delays = 0, np.zeros((pdcs.count, 2, pdcs.order)), np.full(pdcs.count, LONGEST_DELAY)
        while True:
            ready = np.flatnonzero((rng.random(pdcs.count) >= late_share) | (delays >= LONGEST_DELAY))
            local = pdcs.proximal(agreed - duals, penalty, among=ready)
            duals[ready] += (local - agreed)[ready]
            agreed = (local + duals).mean(axis=0)
            delays += 1
            delays[ready] = 0
            yield local

    return method


rng, time = np.random.default_rng(0), np.arange(100)[:, None] / 5
swing = np.exp(-0.15 * time) * np.cos(2 * np.pi * 0.7 * time + rng.uniform(0, 6, 2 * PDCS))
regions = np.hsplit(swing + rng.normal(0, 0.08, swing.shape), PDCS)
for share in (0, 0.5):
    result = distprony.analyze(regions, method=asynchronous_admm(share), rate=5, raw=True, order=10, tolerance=1e-6)
    spent = f"{result.consensus.rounds} rounds, {result.consensus.bytes / 1000:.0f} kB"
    print(f"{share:.0%} late: {spent}, {result.modes[0].frequency_hz:.2f} Hz")
