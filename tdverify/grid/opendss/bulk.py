"""One property of every element of a class at once. Asking each element in turn takes ten times as long."""

from typing import Any


def node_names(circuit: Any) -> list[str]:
    """In the order of the volts. OpenDSS gives them in capitals, which Python may lower otherwise."""
    names: list[str] = circuit.YNodeOrder
    if all(map(str.isascii, names)):
        return [name.lower() for name in names]
    own = {name.upper().casefold(): name.lower() for name in circuit.AllNodeNames}
    return [own[name.casefold()] for name in names]


def bus_bases_kv(count: int) -> list[float]:
    """To neutral, in the order of the circuit's buses."""
    from dss import ffi, lib, prime_api_util

    context = prime_api_util.ctx
    return [
        lib.Alt_Bus_Get_kVBase(context, bus) for bus in ffi.unpack(lib.Alt_Bus_GetListPtr(context), count)
    ]


class Elements:
    """Those of one class in OpenDSS's circuit, in service or not, as they are now."""

    def __init__(self, kind: str) -> None:
        from dss import lib, prime_api_util

        self._lib, self._api, ffi = lib, prime_api_util, prime_api_util.ffi
        start, count = ffi.new("void***"), ffi.new("int32_t[4]")
        lib.Batch_CreateByClassS(self._api.ctx, start, count, kind.encode())
        self._all = (ffi.gc(start[0], lib.Batch_Dispose), count[0])
        self._each = ffi.unpack(start[0], count[0]) if count[0] else []
        self._buffers = ffi.new("char***"), ffi.new("int32_t**"), [ffi.new("int32_t[4]") for _ in range(2)]
        self.names = [f"{kind}.{ffi.string(lib.Obj_GetName(each)).decode()}".lower() for each in self._each]

    def numbers(self, name: str) -> list[float]:
        return self._property(self._api.get_float64_array2, self._lib.Batch_GetFloat64S, name)

    def integers(self, name: str) -> list[int]:
        """A yes is 1, and a choice among words is its number."""
        return self._property(self._api.get_int32_array2, self._lib.Batch_GetInt32S, name)

    def texts(self, name: str) -> list[str]:
        return self._property(self._api.get_string_array, self._lib.Batch_GetAsStringS, name)

    def wiring(self, index: int) -> tuple[list[str], list[int]]:
        """Of an element in service: each terminal's bus as it was typed, and each conductor's node."""
        ffi, each, (names, nodes, counts) = self._api.ffi, self._each[index], self._buffers
        self._lib.Alt_CE_Get_BusNames(names, counts[0], each)
        self._lib.Alt_CE_Get_NodeOrder(nodes, counts[1], each)
        buses = [ffi.string(name).decode() for name in ffi.unpack(names[0], counts[0][0])]
        return buses, ffi.unpack(nodes[0], counts[1][0])

    def is_closed(self, index: int, terminals: int, phases: int) -> bool:
        """At every terminal, in some phase."""
        is_open, each = self._lib.Alt_CE_IsOpen, self._each[index]
        for terminal in range(1, terminals + 1):
            if is_open(each, terminal, 1) and all(is_open(each, terminal, k + 1) for k in range(phases)):
                return False
        return True

    def _property(self, collect: Any, function: Any, name: str) -> list[Any]:
        found: list[Any] = collect(function, *self._all, name.encode()) if self._each else []
        if len(found) != len(self._each):
            raise RuntimeError(f"OpenDSS gave no {name} for {self.names[0]}")
        return found
