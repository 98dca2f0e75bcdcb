"""Any Modbus device, by a map of its registers."""

from acquisition.instruments.driver import Driver, Reading
from acquisition.instruments.hookup import Hookup
from acquisition.instruments.modbus_client import ModbusClient
from acquisition.instruments.wire import Wire


class Modbus(Driver):
    baud, address = 19200, 1

    def __init__(self, hookup: Hookup) -> None:
        super().__init__(hookup)
        self._client = ModbusClient(hookup)

    def read(self, wire: Wire, now_s: float) -> list[Reading]:
        registers = self.hookup.registers
        return [Reading(field, self._client.read(wire, registers[field])) for field in sorted(self.hookup.fields)]
