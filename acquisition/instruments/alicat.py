"""Alicat's mass-flow meters and controllers. It only asks: no setpoint, tare or gas is ever sent."""

import re

from acquisition.instruments.driver import Driver, Identity, Reading
from acquisition.instruments.hookup import Hookup
from acquisition.instruments.problems import Garbled, InstrumentProblem
from acquisition.instruments.wire import Wire

NUMBERS = rb"((?: +[+-]?\d+(?:\.\d+)?){4,7})"
GAS_AND_CODES = rb"((?: +[A-Za-z][!-~]*)+) *"
MASS_FLOW = 3  # after pressure, temperature and volumetric flow
SPOILING = {"MOV", "VOV", "POV", "TOV", "ADC"}
STOP_STREAMING = ("@@={}\r", "@@ {}\r")  # older and newer firmware
LIKE_AIR = ("AIR", "N2", "O2", "EAN")
_UNIT = re.compile(r"\b([SN](?:LPM|LPH|LPS|CCM|CFM|CFH))\b", re.IGNORECASE)


class Alicat(Driver):
    baud, address = 19200, "A"
    reads = ("flow", "")

    def __init__(self, hookup: Hookup) -> None:
        super().__init__(hookup)
        self._letter = str(hookup.address).upper()
        self._numbers, self._told_unit = 0, ""

    def _frame(self, wire: Wire) -> tuple[list[float], list[str]]:
        letter = self._letter.encode()
        frame = wire.ask(letter + b"\r", b"(?i) *" + letter + NUMBERS + GAS_AND_CODES)
        return [float(number) for number in frame[1].split()], frame[2].decode().upper().split()

    def introduce(self, wire: Wire) -> Identity:
        try:
            numbers, (gas, *_) = self._frame(wire)
        except Garbled as error:
            if re.search(rb"(^|\r) *[+-]?\d+\.\d+ +[+-]?\d", error.heard):  # a frame with no letter: it is streaming
                for command in STOP_STREAMING:
                    wire.ask_for_text(command.format(self._letter).encode())
            raise
        self._numbers = len(numbers)
        about = wire.ask_for_text(f"{self._letter}??M*\r".encode())
        columns = wire.ask_for_text(f"{self._letter}??D*\r".encode()).splitlines()
        units = [_UNIT.search(line) for line in columns if re.search(r"(?i)\bmass\b(?!.*(set|tot))", line)]
        self._told_unit = next((unit[1].lower() for unit in units if unit), "")
        is_usual = self.hookup.measures_co2_flow or gas.startswith(LIKE_AIR)
        advice = "" if is_usual else f"It is set to the gas {gas}, and reads air wrongly if that is another."
        settings = {"gas": gas, "unit": self._told_unit or "not told"}
        return Identity(_after(r"model|mdl", about), _after(r"serial|\bsn", about), settings, advice)

    def read(self, wire: Wire, now_s: float) -> list[Reading]:
        numbers, (gas, *codes) = self._frame(wire)
        if len(numbers) != self._numbers:  # there is no checksum, and a lost number would shift the rest
            raise Garbled(str(numbers).encode())
        if spoiling := SPOILING.intersection([gas, *codes]):
            raise InstrumentProblem(f"It is out of range, or has a fault ({', '.join(sorted(spoiling))}).")
        if self._told_unit and self._told_unit.replace("n", "s") != self.hookup.flow_unit:
            raise InstrumentProblem(
                f"It reads in {self._told_unit}, but the configuration says {self.hookup.flow_unit}."
            )
        if self.hookup.measures_co2_flow and gas != "CO2":
            raise InstrumentProblem(f"It is set to the gas {gas}. Choose CO2 on the meter.")
        return [Reading("flow", numbers[MASS_FLOW])]


def _after(label: str, text: str) -> str:
    """As in "A M04 Model Number MC-500SCCM-D"."""
    found = re.search(rf"(?i)(?:{label})(?: +(?:number|no\.?|#))?[ :]+(\S+)", text)
    return found[1] if found else ""
