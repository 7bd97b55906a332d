"""A weighing scale: STX, address, command, grams as two bytes, XOR of those four, ETX."""

from functools import reduce
from operator import xor

from dissectors.api import SURE, Decoded, Dissector, Field, FieldSpec, Value

SIZE, ASK, WEIGHT = 7, ord("?"), ord("W")


class Scale(Dissector):
    name = "scale"
    title = "Weighing scale"
    first_bytes = b"\x02"
    fields = (FieldSpec("scale.grams", "Weight in grams"),)

    def cuts(self, data, at, request):
        frame = data[at : at + SIZE]
        if len(frame) < SIZE:
            return [(SIZE, 8)]  # past the end of the data: ask for more
        return [(SIZE, SURE)] if frame[2] in (ASK, WEIGHT) and frame[-1] == 3 else []

    def answers(self, raw, request):
        return raw[2] == WEIGHT and raw[1] == request.address

    def decode(self, raw, request):
        check = "ok" if reduce(xor, raw[1:5]) == raw[5] else "bad"
        if raw[2] == ASK:
            return Decoded(raw, "Ask for the weight", "request", raw[1], "ask", check)
        grams = int.from_bytes(raw[3:5])
        frame = Decoded(raw, f"Weight: {grams} g", "response", raw[1], "weight", check)
        frame.fields["grams"] = grams
        frame.values = (Value("weight", grams / 1000, "kg"),)
        return frame

    def layout(self, frame):
        if "grams" in frame.fields:
            yield Field("scale.grams", frame.fields["grams"], start=3, size=2)
