"""What an engineer would run instead of `certify`: 50 solves of OpenDSS, as a whole process.

`python -m benchmarks.opendss_plain_ramp MASTER DERS`, where DERS is JSON: for each DER, its load's name,
its kW and the commands that add it. Nothing but OpenDSS is imported.
"""

import json
import sys

import dss

STEPS = 50


def main() -> None:
    ders, engine = json.loads(sys.argv[2]), dss.DSS
    engine.Text.Command = f'Compile "{sys.argv[1]}"'
    engine.Text.Commands([*(command for _, _, commands in ders for command in commands)])
    engine.Text.Command = "Set Mode=Snapshot MaxIterations=200 MaxControlIter=200"
    circuit = engine.ActiveCircuit
    for step in range(1, STEPS + 1):
        for name, kw, _ in ders:
            circuit.Loads.Name = name
            circuit.Loads.kW, circuit.Loads.kvar = -kw * step / STEPS, 0
        circuit.Solution.Solve()
        print(circuit.AllBusVmagPu.max(), circuit.PDElements.AllPctNorm().max())


if __name__ == "__main__":
    main()
