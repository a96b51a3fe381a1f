"""Python files that users name, and faults in them as one line."""

import contextlib
import importlib.util
import sys
import traceback
import zlib
from pathlib import Path
from types import ModuleType

from ..errors import InputError
from .user_prints import prints_to_stderr

_NOT_THE_USERS = (str(Path(__file__).parents[1]), contextlib.__file__, "<frozen")


def describe_fault(error: BaseException) -> str:
    """The exception, and the line of the user's code that it came from."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_NOT_THE_USERS)
    ]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def import_file(path: Path, what: str) -> ModuleType:
    """Runs the file anew. `what` opens the message of an error."""
    if not path.is_file():
        raise InputError(f"{what}: {path} is not a file")
    name = f"_uwb_user_code_{zlib.crc32(bytes(path.resolve())):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise InputError(f"{what}: {path} is not a .py file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # As when it runs as a script, the file can import its neighbours.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with prints_to_stderr():
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {path} raised {describe_fault(error)}") from error
    return module
