"""The first-path stage with a user's own function in it."""

import logging
from collections.abc import Callable
from typing import Any

from ..decoding.custom_method import CustomMethod
from ..errors import InputError
from .frame_stage import frame_stage


class custom_first_path(frame_stage):
    """Takes the place of `first_path`. `function(cir)` returns a fractional tap, or None.

    If the function raises or returns nonsense, the frame fails with the status `method_failed`,
    and the first such fault is logged.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.set_function(function)
        super().__init__()

    def set_function(self, function: Callable[..., Any]) -> None:
        self._method = function if isinstance(function, CustomMethod) else CustomMethod(function)

    def process(self, frame: dict[str, Any]) -> None:
        try:
            path = self._method(
                frame["cir"],
                frame["noise_power"],
                frame["tap_s"],
                frame["mode"].pulse_s,
                frame.get("energy", False),
            )
        except InputError as error:
            if error is self._method.error:
                logging.getLogger(__name__).error("%s", error)
            frame["status"] = "method_failed"
            return
        if path is None:
            frame["status"] = "no_first_path"
        else:
            frame["first_path_index"], frame["sigma_s"], frame["nlos_probability"] = path
