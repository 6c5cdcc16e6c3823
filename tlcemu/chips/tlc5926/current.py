"""The gain code and the short detection of the TLC5926 family, for `tlcemu current`."""

from collections.abc import Iterator

from tlcemu.chips.tlc5926.facts import MAX_MA_WITH_CM_0, MIN_MA_WITH_CM_1, gain, gain_fields
from tlcemu.current.setting import CurrentRules, out_of_range, within
from tlcemu.parts import Part


class GainCodeRules(CurrentRules):
    def trim_fields(self, trim: int) -> dict[str, int]:
        return dict(zip(("cm", "hc", "d"), gain_fields(trim), strict=True))

    def describe_trim(self, part: Part, trim: int) -> tuple[str, str]:
        cm, hc, d = gain_fields(trim)
        return f"0x{trim:02X}", f"gain {gain(trim):.4g} (CM {cm}, HC {hc}, D {d})"

    def current_warnings(self, part: Part, ohms: float, trim: int | None) -> Iterator[str]:
        """The range is for the current after the gain. Each value of CM has its own (A14, E4)."""
        ma = part.electrical.current_ma(ohms, trim or 0)
        if not within(ma, part.electrical.range_ma):
            return out_of_range(ma, part.electrical.range_ma, f"a {part.title}")
        cm, _, _ = gain_fields(trim or 0)
        cure = f"Use a code with CM = {1 - cm}, and a resistor to suit"
        least, most = part.electrical.range_ma
        allowed = (MIN_MA_WITH_CM_1, most) if cm else (least, MAX_MA_WITH_CM_0)
        return out_of_range(ma, allowed, f"a gain code with CM = {cm}", cure)

    def output_voltage_warnings(self, part: Part, output_v: float) -> Iterator[str]:
        threshold_v = part.electrical.short_threshold_v
        if part.detects_shorts and output_v >= threshold_v:
            yield (
                f"{output_v:g} V on a lit output may read as a shorted LED, because the threshold "
                f"can be as low as {threshold_v:g} V. Lower the LED supply if you read the "
                "status"
            )


CURRENT = GainCodeRules()
