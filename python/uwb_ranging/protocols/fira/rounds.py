"""A session's time: blocks hold rounds, rounds hold slots, and one round of a block is used."""

from collections.abc import Sequence
from typing import NamedTuple

from .keys import encrypt_blocks
from .messages import MessageId, SlotEntry


class BlockLayout(NamedTuple):
    slots_per_block: int
    slots_per_round: int
    rotation_rate: int | None = None  # keys are renewed every 2 ** this blocks

    @property
    def rounds_per_block(self) -> int:
        return self.slots_per_block // self.slots_per_round

    def slots_before(self, block: int, round_index: int) -> int:
        return block * self.slots_per_block + round_index * self.slots_per_round

    def locate(self, slots_since_start: int) -> tuple[int, int, int]:
        """(block, round, slot)."""
        block, within = divmod(slots_since_start, self.slots_per_block)
        return block, *divmod(within, self.slots_per_round)

    def rotated_at(self, block: int) -> int:
        """For `SessionKeys.derived`."""
        if self.rotation_rate is None:
            return 0
        return (block - block % (1 << self.rotation_rate)) * self.slots_per_block


def hopped_round(session_id: int, block: int, rounds_per_block: int) -> int:
    if block == 0:
        return 0
    scrambled = encrypt_blocks(session_id.to_bytes(16, "big"), block.to_bytes(16, "big"))
    return int.from_bytes(scrambled[-2:], "big") * rounds_per_block >> 16


def deferred_round(
    initiator: int, responders: Sequence[int], is_double_sided: bool, has_results: bool = True
) -> tuple[SlotEntry, ...]:
    """The slots after the control message, in the usual order."""
    turns = [(initiator, MessageId.POLL), *((each, MessageId.RESPONSE) for each in responders)]
    if is_double_sided:
        turns.append((initiator, MessageId.FINAL))
    turns.append((initiator, MessageId.REPORT))
    if has_results:
        turns += [(each, MessageId.RESULT) for each in responders]
    return tuple(
        SlotEntry(address == initiator, slot, address, message_id)
        for slot, (address, message_id) in enumerate(turns, 1)
    )
