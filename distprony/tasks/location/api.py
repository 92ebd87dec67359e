"""`distprony.locate`: the source of an oscillation."""

from ...api.pdcs import pdcs_for
from ...api.public import ShareProgress, SourceArguments, public
from ...coordinator import Engine
from ...result.location import Location
from .coordinator import run
from .maps import read_map
from .options import LocateSettings


class LocateArguments(ShareProgress, SourceArguments, LocateSettings):
    """What `locate` takes in Python."""


SETTINGS, ARGUMENTS = LocateSettings, LocateArguments


def run_task(arguments: LocateArguments) -> Location:
    """Find the sustained and growing oscillations, and rank regions and buses by the energy that they send out.

    Returns
    -------
    Location
        Each oscillation with its span, size, regions and suspects, and how sure that is.

    Examples
    --------
    >>> import pandas as pd
    >>> turn = 2 * np.pi * 0.7 * np.arange(1800) / 30
    >>> table = pd.DataFrame(np.random.default_rng(0).normal(size=(1800, 4)) * [1e-4, 0.01, 0.1, 0.1] + [1, 0, 300, 0])
    >>> table.columns = ["Gen1 voltage (pu)", "Gen1 angle (deg)", "Gen1 P (MW)", "Gen1 Q (Mvar)"]
    >>> table["Gen1 angle (deg)"] += np.sin(turn)
    >>> table["Gen1 P (MW)"] += 20 * np.cos(turn)
    >>> found = locate(table, rate=30).oscillations[0]
    >>> round(found.frequency_hz, 2), round(found.size_mw), found.suspects[0].bus
    (0.7, 20, 'Gen1')
    """
    rows = read_map(arguments.map, arguments.encoding)
    pdcs, settings = pdcs_for(arguments.sources, LocateSettings.taken_from(arguments))
    with pdcs.running(settings) as transport:
        found = Engine(transport, settings.quorum).run(run, settings, rows, arguments.progress)
    return pdcs.finished(found, settings)


locate = public("locate", LocateArguments, run_task)
