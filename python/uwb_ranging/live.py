"""What GRC's descriptions call, so that a slider either works or says why it cannot.

The scripts that GRC generates call `change` and `refuse`, so those two must keep working.
"""

import ast
import contextlib
import inspect
import logging
import re
from collections.abc import Collection, Iterator
from typing import Any

from .errors import printable

_MODE_BLOCK = "uwb_ranging_phy_mode"
_NOT_VALUES = ("id", "label", "comment", "gui_hint")
_CARRIER_FIELDS = ("channel", "chip_rate_hz", "frequency_hz")
# These attributes of a PHY mode stay as they are when its code or its preamble changes.
_CARRIER_ATTRIBUTES = (*_CARRIER_FIELDS, "default_sample_rate_hz", "bandwidth_hz", "pulse_s")
_last_message = [""]


@contextlib.contextmanager
def change(block_id: str) -> Iterator[None]:
    """Round a setter. An exception in a widget's callback could end the program, and would keep
    the value from the other blocks that use it."""
    try:
        yield
    except Exception as error:
        _say(f"{block_id} keeps its setting: {error}")
    else:
        _last_message[0] = ""


def refuse(block: Any, parameter: str, value: object) -> None:
    """In place of a setter. GRC calls it for each variable that `value` mentions."""
    _say(f"{block.alias()}: {parameter} cannot change while the flowgraph runs")


def _say(message: str) -> None:
    if message != _last_message[0]:  # a slider calls for every step
        _last_message[0] = message
        logging.getLogger(__name__).error("%s", printable(message))


def check(*fixed_mode_fields: str) -> bool:
    """An assert that marks each parameter whose slider would do nothing, with the reason.

    GRC gives an assert only values, and has no public way to the expressions behind them. So this
    takes the block from its caller. Where there is none, `refuse` still speaks at run time.
    """
    frame = inspect.currentframe()
    while frame and not hasattr(frame.f_locals.get("self"), "asserts"):
        frame = frame.f_back
    if frame:
        block = frame.f_locals["self"]
        for parameter, reason in _faults(block, fixed_mode_fields):
            reason = f"{block.name}: {reason}"  # grcc would not name the block
            if reason not in (text for _, text in parameter.iter_error_messages()):
                parameter.add_error_message(reason)
    return True


def _faults(block: Any, fixed_mode_fields: Collection[str]) -> Iterator[tuple[Any, str]]:
    variables = {each.name: each for each in block.parent_flowgraph.get_variables()}
    callbacks = "\n".join(block.templates.get("callbacks", ()))
    fixed = re.findall(r"live\.refuse\(\S+ '(\w+)'", callbacks)
    for key, parameter in block.params.items():
        if f"${{{key}}}" not in callbacks or key in _NOT_VALUES or parameter.hide == "all":
            continue
        tracer = _Tracer(variables)
        sliders = tracer.sliders(parameter)
        if key in fixed and sliders:
            yield parameter, _reason(key, sliders)
        elif tracer.behind_attribute:
            names = ", ".join(sorted(tracer.behind_attribute))
            yield parameter, f"GRC passes no change of {names} through a.b: write getattr(a, 'b')"
        elif key == "mode":
            for field in fixed_mode_fields:
                if sliders := _Tracer(variables).sliders(parameter, [field]):
                    yield parameter, _reason(f"the mode's {field}", sliders)


def _reason(what: str, sliders: set[str]) -> str:
    return (
        f"{what} cannot change while the flowgraph runs, but depends on the GUI variable "
        f"{', '.join(sorted(sliders))}. Use a Variable or a Parameter"
    )


class _Tracer:
    """Follows an expression through the flowgraph's variables to those that a user can move."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables = variables
        self._known: dict[tuple[str, tuple[str, ...]], set[str]] = {}
        self.behind_attribute: set[str] = set()

    def sliders(self, parameter: Any, mode_fields: Collection[str] = ()) -> set[str]:
        """With `mode_fields`, only those fields of a PHY mode count."""
        try:
            nodes = list(ast.walk(ast.parse(parameter.to_code().strip(), mode="eval")))
        except (SyntaxError, ValueError):
            return set()
        if parameter.is_enum():
            return set()
        attributes = {node.value: node.attr for node in nodes if isinstance(node, ast.Attribute)}
        found = set()
        for node in nodes:
            if isinstance(node, ast.Name) and node.id in self._variables:
                is_carrier = attributes.get(node) in _CARRIER_ATTRIBUTES
                behind = self._behind(node.id, _CARRIER_FIELDS if is_carrier else (*mode_fields,))
                found |= behind
                if node in attributes:
                    self.behind_attribute |= behind
        return found

    def _behind(self, name: str, mode_fields: tuple[str, ...]) -> set[str]:
        variable = self._variables[name]
        if _is_movable(variable):
            return set() if mode_fields else {name}
        if (name, mode_fields) not in self._known:
            found = self._known[name, mode_fields] = set()  # set first, in case of a circle
            is_mode = variable.key == _MODE_BLOCK
            for key, parameter in variable.params.items():
                if key not in _NOT_VALUES and (not is_mode or key in (mode_fields or [key])):
                    found |= self.sliders(parameter, () if is_mode else mode_fields)
        return self._known[name, mode_fields]


def _is_movable(variable: Any) -> bool:
    is_widget = "qtgui" in variable.key and variable.key != "variable_qtgui_label"
    return bool(is_widget or variable.key == "variable_function_probe")
