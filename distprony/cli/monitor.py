"""`distprony monitor`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from distprony.cli.options import expanded, with_options
from distprony.cli.output import check_output, inputs_of
from distprony.cli.sites import until_stopped
from distprony.settings.monitoring import MonitorSettings


@with_options(MonitorSettings)
def monitor(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="Each region's c37118://HOST:PORT/IDCODE, tcp:// address, or file to replay; or a deployment file.",
            callback=expanded,
        ),
    ],
    **options: Any,
) -> None:
    """Watch live streams or a replay: log each ringdown, meter the modes, and show a page.

    \b
    Example:
      distprony monitor c37118://127.0.0.1:4712/7 --log events.jsonl
    """
    settings = MonitorSettings.from_keywords(options)
    check_output(settings.log or None, inputs_of(sources, options), replaces=False)
    watch(sources, settings)


def watch(sources: Sequence[str] | Mapping[str, Any], settings: MonitorSettings) -> None:
    from distprony.monitor.running import run_monitor

    with until_stopped() as announce:
        run_monitor(sources, settings, announce)
