"""Start the PDCs once, analyse three windows, and see whether any mode moves by more than its intervals."""

import distprony
from distprony.demo import region_files

with distprony.connect(region_files(), backend="zmq") as grid:
    results = {f"from {start} s": grid.analyze(start=start, method="fusion") for start in (6, 8, 10)}

comparison = distprony.compare(results)
print(comparison)
comparison.to_html("comparison.html")
