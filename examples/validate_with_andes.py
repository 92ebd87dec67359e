"""Hold ANDES' eigenvalues for Kundur's system against a run of it. Needs `pip install andes`. Writes model.html."""

import andes
import numpy as np
import pandas as pd

import distprony

andes.config_logger(stream_level=40)


def kundur():
    """Return the system at its operating point, with a short fault in place of the case's line trip."""
    system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), setup=False, no_output=True, default_config=True)
    system.add("Fault", {"bus": 7, "tf": 2.0, "tc": 2.02})
    system.setup()
    system.Toggle.set_status(system.Toggle.idx.v[0], 0)
    system.PFlow.run()
    return system


linearised, simulated = kundur(), kundur()
linearised.EIG.run()
eigenvalues = pd.DataFrame({"Real": linearised.EIG.mu.real, "Imaginary": linearised.EIG.mu.imag})

simulated.TDS.config.tf, simulated.TDS.config.tstep, simulated.TDS.config.no_tqdm = 25, 1 / 120, 1
simulated.TDS.run()
speeds = simulated.dae.ts.x[:, simulated.GENROU.omega.a]
speeds = speeds + np.random.default_rng(0).normal(0, 5e-6, speeds.shape)
run = pd.DataFrame(speeds, pd.Index(simulated.dae.ts.t, name="Time"), [f"G{k} speed (pu)" for k in (1, 2, 3, 4)])

validation = distprony.compare({"run": run, "eigenvalues": eigenvalues})
print(validation)
validation.to_html("model.html", title="Kundur's system")
