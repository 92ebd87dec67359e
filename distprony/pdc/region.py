"""A PDC as the coordinator meets it: requests in, replies out, and never an exception."""

import logging
from collections.abc import Collection

from distprony.errors import InputError
from distprony.pdc.ambient.handler import AmbientHandler
from distprony.pdc.detection.handler import DetectionHandler
from distprony.pdc.location.handler import LocationHandler
from distprony.pdc.replies import BadRequestError
from distprony.pdc.ringdown.handler import RingdownHandler
from distprony.pdc.sources.source import Source
from distprony.protocol.base import Failure, Message, Reply, Request
from distprony.protocol.locating import PairChannels, SendFlows, SendNetFlows, SendSpectrogram
from distprony.protocol.metering import PredictAmbient, SendAmbientShapes, SurveyAmbient
from distprony.protocol.watching import SendTrace, Watch

logger = logging.getLogger(__name__)


class Region:
    """One PDC's part in one analysis. `pool` holds the regions whose samples are in the same hands."""

    def __init__(self, source: Source, pool: Collection["Region"] = ()) -> None:
        self._source = source
        self._ringdown: RingdownHandler = RingdownHandler(source, lambda: [region._ringdown for region in pool])
        self._detection, self._ambient = DetectionHandler(source), AmbientHandler(source)
        self._location = LocationHandler(source)

    def answer(self, request: Message) -> Reply:
        try:
            if not isinstance(request, Request):
                return Failure("bad_request", f"{type(request).__name__} is not a request")
            if isinstance(request, Watch):
                return self._detection.watch(request)
            if isinstance(request, SendTrace):
                return self._detection.trace(request)
            if isinstance(request, SurveyAmbient | PredictAmbient | SendAmbientShapes):
                return self._ambient.answer(request)
            if isinstance(request, PairChannels | SendSpectrogram | SendFlows | SendNetFlows):
                return self._location.answer(request)
            return self._ringdown.answer(request)
        except BadRequestError as error:
            return Failure("bad_request", str(error))
        except InputError as error:
            return Failure("bad_input", str(error))
        except Exception as error:
            logger.debug("%s failed on %s", self._source.name, type(request).__name__, exc_info=True)
            return Failure("internal", f"{type(error).__name__}: {error}")
