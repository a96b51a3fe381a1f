"""What is pinned of a release. tools/pin_release.py records it, and test_release.py checks it.

Everything here uses the public surface alone, so it runs under any release.
"""

import dataclasses
import inspect
import json
import re
import shlex
from pathlib import Path

import yaml
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging import api

KEY = "000102030405060708090a0b0c0d0e0f"
_LINK = "simulate --count 4 --seed 3 --preamble 64"
_STS = "--sts-key-file key.txt"

# Commands that leave one small file of each format. They run in this order, in one folder.
WRITERS = [
    "encode --psdu 4188 --preamble 16 --prf 16 --code 3 --format sc8 -o pair.sigmf-data",
    "encode --psdu 4188 --preamble 16 --prf 16 --code 3 --format sc8 -o archive.sigmf",
    f"{_LINK} --count 1 --channel-model cm1 --save-cir responses.npz",
    "calibrate ranges.jsonl --distance 9.5 -o calibration.json",
    "sweep study.toml -o results --workers 1",
]
STUDY = "version = 1\ntrials = 4\nsnr_db = [0, 10]\npreamble = 64\ndistance_m = 10\n"

# Commands whose records a seed or a stored file fixes.
RUNS = {
    "ds": f"{_LINK} --ppm 12,-8",
    "tw": f"{_LINK} --protocol tw --ppm 12,-8 --start-time 1.7e9",
    "sds": f"{_LINK} --protocol sds --distance 5 --distance 80",
    "private": f"{_LINK} --protocol private",
    "qorvo_tw": "simulate --count 2 --dialect qorvo --protocol tw",
    "qorvo_ds": "simulate --count 2 --dialect qorvo --protocol ds",
    "sp1": f"{_LINK} --sp 1 {_STS}",
    "sp3": f"{_LINK} --sp 3 {_STS}",
    "multipath": f"{_LINK} --channel-model cm3 --snr-db 5",
    "loss": f"{_LINK} --count 12 --loss 0.25",
    "adaptive": "simulate --count 6 --preamble auto",
    "noncoherent": f"{_LINK} --receiver noncoherent --snr-db 20",
    "radio_rate": f"{_LINK} --sample-rate 491.52e6 --tone 10:5e6",
    "interferer": f"{_LINK} --interferer 10:0:0.3",
    "impostor": f"{_LINK} --adversary impostor",
    "listening": "simulate --count 3 --protocol private --adversary listening",
    "calibrated": f"{_LINK} --calibration calibration.json",
    "room": "simulate --scenario apps/scenarios/room.toml --duration 1",
    "mine": "simulate --scenario apps/scenarios/mine_tunnel.toml --duration 1",
    "plan": "plan apps/scenarios/room.toml",
    "pair": "decode pair.sigmf-meta",
    "archive": "decode archive.sigmf",
    "responses": "firstpath responses.npz",
    "json_log": "locate site.jsonl --scenario apps/scenarios/room.toml",
    "table_log": "locate site.csv --scenario apps/scenarios/room.toml --track",
    "study": "sweep study.toml -o results --workers 1",
}
SCRIPTS = [
    "loopback_ranging",
    "loopback_stages",
    "private_ranging",
    "python_first_path",
    "positioning",
]


def arguments(command):
    return [*shlex.split(command), "--json"]


def records(stdout):
    return [json.loads(line) for line in stdout.splitlines()]


def _parameters(function):
    """Positional parameters as `place:name`, and every default."""
    try:
        found = [
            (p.name, None if p.default is p.empty else repr(p.default), p.kind is p.KEYWORD_ONLY)
            for p in inspect.signature(function).parameters.values()
            if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        ]
    except ValueError:  # pybind11 gives its signatures only as text
        found = [(n, None, False) for n in re.findall(r"(\w+): ", function.__doc__ or "")]
    for place, (name, default, is_keyword) in enumerate(found):
        yield name if is_keyword or inspect.isbuiltin(function) else f"{place}:{name}"
        if default is not None:
            yield f"{name}={default}"


def _python_names():
    for prefix, module in (("", uwb_ranging), ("api.", api)):
        for name in module.__all__:
            thing, label = getattr(module, name), prefix + name
            yield label
            if dataclasses.is_dataclass(thing):
                yield from (f"{label}.{field.name}" for field in dataclasses.fields(thing))
            elif inspect.isclass(thing):
                ours = [base for base in thing.__mro__ if "uwb_ranging" in base.__module__]
                yield from (f"{label}.{n}" for base in ours for n in vars(base) if n[0] != "_")
                if inspect.isfunction(thing.__init__):
                    yield from (f"{label}({each})" for each in _parameters(thing.__init__))
                else:
                    keywords = re.findall(r"\b([a-z]\w*): ", thing.__init__.__doc__)
                    yield from (f"{label}({keyword})" for keyword in keywords)
            elif callable(thing):
                yield from (f"{label}({each})" for each in _parameters(thing))


def _companion_names(root):
    for path in (root / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        for parameter in block.get("parameters", ()):
            label = f"{block['id']} {parameter['id']}"
            yield label
            yield from (f"{label}={option}" for option in parameter.get("options", ()))
        for side in ("inputs", "outputs"):
            yield from (
                f"{block['id']} {side} {p.get('id', 'stream')}" for p in block.get(side, ())
            )


def _option_names(help_of):
    for command in re.findall(r"^    ([a-z]+)\b", help_of(), re.MULTILINE):
        usage = help_of(command).partition("\n\n")[0]
        yield from (f"{command} {flag}" for flag in re.findall(r"[\[ ](--?[a-z][\w-]*)", usage))


def public_names(root: Path, help_of):
    """One line for each thing that a user's program, flowgraph or script can name."""
    headers = (path.relative_to(root).as_posix() for path in (root / "include").rglob("*.h"))
    return {*_python_names(), *_companion_names(root), *_option_names(help_of), *headers}
