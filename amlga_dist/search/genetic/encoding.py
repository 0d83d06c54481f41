"""A gene is one integer: a sign bit, integer bits and fraction bits. A chromosome is a row of genes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from amlga_dist.errors import SettingsError
from amlga_dist.search.protocol import Box, Points
from amlga_dist.search.scores import Floats, Indices

Genes = NDArray[np.unsignedinteger[Any]]

COMMON_INTEGER_BITS = 3
COMMON_FRACTION_BITS = 28
DEFAULT_FRACTION_BITS = 16
MAX_MAGNITUDE_BITS = 53  # all that a float holds exactly


class Encoding:
    """One gene format for all variables, since hGR and the memory move bits between them.

    With a bit width given, values are encoded as they are. Otherwise each variable's range is mapped
    onto the whole range of a common 32-bit format, so that its scale and offset do not matter.
    """

    def __init__(self, box: Box, integer_bits: int | None = None, fraction_bits: int | None = None) -> None:
        self.box = box
        mapped = integer_bits is None and fraction_bits is None
        if mapped:
            integer_bits, fraction_bits = COMMON_INTEGER_BITS, COMMON_FRACTION_BITS
        else:
            integer_bits, fraction_bits = _fitting_widths(box, integer_bits, fraction_bits)
        self.bits = 1 + integer_bits + fraction_bits
        self.dtype: type[np.unsignedinteger[Any]] = np.uint32 if self.bits <= 32 else np.uint64
        self._signed: Any = np.int32 if self.bits <= 32 else np.int64
        self._largest = 2 ** (self.bits - 1) - 1
        # NumPy takes arrays without dimensions more quickly than Python's numbers.
        word = 8 * np.dtype(self.dtype).itemsize
        self._spare_bits: Genes = np.array(word - self.bits, self.dtype)
        self._sign_place = np.array(word - 1, self._signed)
        self._magnitude_bits: Genes = np.array(self._largest, self.dtype)
        self.tails: Genes = ((1 << np.arange(self.bits, 0, -1)) - 1).astype(self.dtype)  # the bits after each cut
        if mapped:
            origin = box.middle
            step = (box.high / 2 - box.low / 2) / self._largest
        else:
            origin = np.zeros(box.dim)
            step = np.full(box.dim, 2.0**-fraction_bits)
        # Where all variables have the same range, plain numbers are much quicker than a column for each.
        scales = np.array([step, origin, box.low, box.high])
        self._alike = bool((scales == scales[:, :1]).all())
        self._scales: Any = tuple(map(np.array, scales[:, 0])) if self._alike else scales
        # Table II holds the other variables at 0 and at 1, in the units of the format.
        self.bases = np.clip([origin, origin + 2.0**fraction_bits * step], box.low, box.high)

    def encode(self, points: Points) -> Genes:
        """The nearest genes (equation 2)."""
        step, origin, _, _ = self._scales
        steps = np.rint((points - origin) / step)
        magnitude = np.minimum(np.abs(steps), self._largest).astype(self.dtype)
        genes: Genes = magnitude | ((steps < 0).astype(self.dtype) << (self.bits - 1))
        return genes

    def decode(self, genes: Genes, variables: Indices | slice = slice(None)) -> Floats:
        """The values of chromosomes, or of single genes of the given variables, clipped to the bounds."""
        step, origin, low, high = self._scales if self._alike else self._scales[:, variables]
        # Negating as integers is much quicker than copying signs. `negative` has all bits set, or none.
        negative = (genes << self._spare_bits).view(self._signed)
        negative >>= self._sign_place
        steps = (genes & self._magnitude_bits).view(self._signed)
        steps ^= negative
        steps -= negative
        values: Floats = steps.astype(float)
        values *= step
        values += origin
        return values.clip(low, high, out=values)

    def random(self, count: int, rng: np.random.Generator) -> Genes:
        """Uniform points of the box (equation 1), encoded."""
        _, _, low, high = self._scales
        return self.encode(low + rng.random((count, self.box.dim)) * (high - low))


def _fitting_widths(box: Box, integer_bits: int | None, fraction_bits: int | None) -> tuple[int, int]:
    reach = max(-box.low.min(), box.high.max())
    if integer_bits is None:
        integer_bits = int(reach).bit_length()
    if fraction_bits is None:
        fraction_bits = DEFAULT_FRACTION_BITS
    if not 1 <= integer_bits + fraction_bits <= MAX_MAGNITUDE_BITS:
        raise SettingsError(f"integer_bits and fraction_bits must add up to between 1 and {MAX_MAGNITUDE_BITS}")
    if reach > 2**integer_bits:
        raise SettingsError(
            f"integer_bits={integer_bits} cannot reach the bound {reach:g}: it needs {int(reach).bit_length()}"
        )
    if (narrowest := (box.high - box.low).min()) < 2.0**-fraction_bits:
        raise SettingsError(f"fraction_bits={fraction_bits} is too coarse for a range of {narrowest:g}")
    return integer_bits, fraction_bits
