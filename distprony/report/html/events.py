"""The report of a scan."""

from os import PathLike
from pathlib import Path

from distprony.report.files import check_writable, write_whole
from distprony.report.html.page import render
from distprony.report.text.events import clock, finding, scope, summary, verdict
from distprony.result.events import MOST_ILLUSTRATED, Detection

MOST_LISTED = 2000
MOST_PICTURE_BYTES = 3_000_000


def write_report(detection: Detection, path: str | PathLike[str]) -> None:
    """The worst events are drawn, for as long as the page stays small."""
    from distprony.report.html.illustrations import illustrate

    check_writable(Path(path))
    ranked = detection.with_waveforms().worst_first()
    drawn, size = [], 0
    for event in ranked[:MOST_ILLUSTRATED]:
        images = illustrate(event.analysis, brief=True) if event.analysis else None
        size += sum(map(len, [images.record, *images.fits, *images.compasses])) if images else 0
        if size > MOST_PICTURE_BYTES:
            break
        drawn.append((event, images))
    words = {function.__name__: function for function in (clock, verdict, summary, finding, scope)}
    listed = sorted(ranked[:MOST_LISTED], key=lambda event: event.onset_s)
    write_whole(Path(path), render("detection.html", detection=detection, listed=listed, drawn=drawn, **words))
