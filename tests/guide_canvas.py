"""Builds a flowgraph from the tables and arrows of a page in the guide, by GRC's own labels."""

import re
from itertools import pairwise

from grc_support import platform


def chosen(parameter, text):
    """What GRC stores when the user types this, or picks it from a list."""
    for value, label in parameter.options.items():
        if text == label or label.startswith(f"{text} "):
            return value
    assert not parameter.is_enum() or text in parameter.options, (parameter.name, text)
    return text


def follow(page):
    text = page.read_text().partition("## Build it")[2].partition("\n## ")[0]
    flowgraph = platform().make_flow_graph()
    flowgraph.import_data(platform().parse_flow_graph(platform().config.default_flow_graph))
    flowgraph.options_block.params["id"].set_value("canvas")
    keys = {block.label: key for key, block in platform().blocks.items()}
    placed = {block.name: block for block in flowgraph.blocks}
    for names, label, settings in re.findall(r"^\| (`.*?) \| (.*?) \|(.*)\|$", text, re.MULTILINE):
        for name in re.findall("`(.*?)`", names):
            if name not in placed:
                placed[name] = flowgraph.new_block(keys[label])
                placed[name].params["id"].set_value(name)
            for field, value in re.findall(r",? (.*?) `(.*?)`", settings):
                (parameter,) = (p for p in placed[name].params.values() if p.name == field)
                parameter.set_value(chosen(parameter, value))
    flowgraph.rewrite()
    for line in re.findall("^.* → .*$", text, re.MULTILINE):
        for upstream, downstream in pairwise(line.split(" → ")):
            (source,) = placed[upstream].active_sources
            sink = next(p for p in placed[downstream].active_sinks if p.domain == source.domain)
            flowgraph.connect(source, sink)
    flowgraph.rewrite()
    flowgraph.validate()
    return flowgraph
