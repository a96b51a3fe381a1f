"""The examples that end each `--help`. Run in this order, later ones find earlier ones' files."""

import argparse
import textwrap

_RADIO = "--args type=b200 --frequency 2.45e9 --chip-rate 10e6 --sample-rate 20e6 --preamble 64"

EXAMPLES = {
    "": ("simulate --distance 25", "decode --help"),
    "simulate": (
        "simulate --distance 25 --ppm=20,-20 --json > 25m.jsonl",
        "simulate --channel-model cm2 --save-cir cir.npz",
        "simulate --scenario apps/scenarios/room.toml --duration 2 --json > room.jsonl",
    ),
    "encode": (
        "encode --psdu 02006ae479 --code 9 -o ack.sigmf-meta",
        "encode --psdu 02006ae479 --preamble 16 --chips",
        "encode --psdu 02006ae479 --preamble 64 --plot frame.png",
    ),
    "decode": (
        "decode ack.sigmf-meta --pcap ack.pcap",
        "decode ack.sigmf-meta --code auto --sfd auto",
    ),
    "analyze": ("analyze ack.sigmf-meta --plot timeline.png", "analyze ack.pcap --json"),
    "firstpath": ("firstpath cir.npz --plot paths.png", "firstpath cir.npz --method leading-edge"),
    "calibrate": (
        "calibrate 25m.jsonl --distance 25",
        "calibrate 25m.jsonl --distance 25 -o delays.json",
    ),
    "twr": ("twr timestamps.csv", "twr timestamps.csv --calibration delays.json --json"),
    "radio": (
        f"radio --role listen --duration 10 {_RADIO}",
        f"radio --role loopback --count 20 --tx-gain 30 {_RADIO}",
    ),
    "locate": (
        "locate room.jsonl --truth",
        "locate room.jsonl --track --plot map.png",
        "locate room.jsonl --lost-after 10 -o positions.csv",
    ),
    "survey": (
        "survey between_anchors.csv",
        "survey between_anchors.csv --anchors heights.csv -o anchors.csv",
    ),
    "plan": (
        "plan apps/scenarios/room.toml --accuracy 0.3",
        "plan apps/scenarios/mine_tunnel.toml --without A4 --plot plan.png",
        "plan apps/scenarios/room.toml --any-one-failed --place more_anchors.toml",
    ),
    "sweep": (
        "sweep apps/studies/autocorrelation.toml -o codes",
        "sweep apps/studies/snr.toml -o snr --workers 2",
    ),
    "bench": ("bench --only receiver", "bench --only simulate --passes 5 --json"),
}


def add_examples(parser: argparse.ArgumentParser, command: str) -> None:
    """`command` is "" for the program itself."""
    note = textwrap.fill(parser.epilog or "", 78)
    lines = "\n".join(f"  uwb-ranging {example}" for example in EXAMPLES[command])
    parser.epilog = f"{note}\n\nexamples:\n{lines}".lstrip()
    parser.formatter_class = argparse.RawDescriptionHelpFormatter  # keeps each on its own line
