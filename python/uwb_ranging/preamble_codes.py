"""The numbers of the preamble codes, by family."""

BPRF_CODES, HPRF_CODES = range(9, 25), range(25, 33)
CODES_BELOW_HPRF = range(1, HPRF_CODES[0])
