"""All that exists only for releases 0.1 and 0.2, which speak protocol 1. The rest sees only protocol 2.

`frames` translates between the two. `coordinator` reaches their PDCs, and `pdc` serves their coordinators.
`lines` finds oscillations for `locate` where a PDC cannot measure them.
"""
