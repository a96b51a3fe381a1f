"""Time of flight from the intervals of a two-way exchange.

A starts the exchange and B answers. A *round* runs from a node's own frame to the answer, and a
*reply* from a frame's arrival to the node's answer. Each is counted in ticks of the node's own
clock. A clock offset is B's rate relative to A's, positive when B is fast.
"""


def elapsed(start: int, stop: int, bits: int) -> int:
    """Ticks from `start` to `stop` on a counter that wraps, whether it is read signed or not."""
    return (stop - start) % (1 << bits)


def _gained(ticks_of_b: float, clock_offset_ppm: float) -> float:
    """How many ticks more B counted than A would have."""
    offset = clock_offset_ppm * 1e-6
    return ticks_of_b * offset / (1 + offset)


def single_sided(round_a: float, reply_b: float, clock_offset_ppm: float = 0.0) -> float:
    """An offset that is not corrected costs half of what it adds to B's whole reply."""
    return (round_a - reply_b + _gained(reply_b, clock_offset_ppm)) / 2


def symmetric(
    round_a: float, reply_b: float, round_b: float, reply_a: float, clock_offset_ppm: float = 0.0
) -> float:
    """An offset that is not corrected costs a quarter of what it adds to the replies' gap."""
    excess_b = round_b - reply_b
    return (round_a - reply_a + excess_b - _gained(excess_b, clock_offset_ppm)) / 4


def double_sided(round_a: float, reply_b: float, round_b: float, reply_a: float) -> float:
    """Needs neither equal replies nor the offset. Python integers keep the products exact."""
    return (round_a * round_b - reply_a * reply_b) / (round_a + round_b + reply_a + reply_b)


def double_sided_offset_ppm(
    round_a: float, reply_b: float, round_b: float, reply_a: float
) -> float:
    """Both nodes timed the span from the first frame to the third, which compares their clocks."""
    span_a = round_a + reply_a
    return (round_b + reply_b - span_a) / span_a * 1e6
