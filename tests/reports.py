"""Modes with known evidence, for tests of reports."""

from dataclasses import replace

from truth import poles_of

from distprony.result.parts import AssociatedRoots, Check, as_pairs


def vetted(mode):
    checks = (
        Check("signal_to_noise", 12.3456, "at least", 3.0, True, "near_the_noise"),
        Check("damping_interval", 7.5, "at most", 5.0, False, "very_weak"),
    )
    roots = AssociatedRoots(*as_pairs(poles_of([(0.5, 5.0), (0.51, -2.0)])))
    return replace(mode, model="likelihood", roots=roots, checks=checks)
