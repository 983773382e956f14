"""One phase of MAC-RBC as a PRISM model for Storm's decision diagrams: rbc.pml with -DEAGER, without symmetry.

usage: python rbc_storm.py N F X_SIZE
Node i has its input x and its position s:
  0 est | 1,2 sole AUX 0/1 in flight | 3,4 first of two (0/1) | 5,6 second of two (0/1 acked)
  7,8,9 COMPLETE in flight after AUX {0},{1},{0,1} | 10,11,12 done.
"""

import sys
import tempfile
from pathlib import Path

import stormpy

_ACKS = ((1, 7), (2, 8), (3, 5), (4, 6), (5, 9), (6, 9))


def prism_model(n: int, f: int, x_size: int) -> str:
    nodes = range(n - f)

    def count(condition: str) -> str:
        return "(" + "+".join(f"(({condition.replace('#', str(j))})?1:0)" for j in nodes) + ")"

    def at(*positions: int) -> str:
        return count("|".join(f"s#={position}" for position in positions))

    may = [f"{count(f'x#={v}')}>0" for v in (0, 1)]
    talk = f"{count('s#>0')}>={x_size}"
    only = [
        f"{talk} & {may[v]} & {at(6 - v, 8 - v, 11 - v, 9, 12)}<={f} & {at(7 + v, 10 + v)}+{f}>={x_size}"
        for v in (0, 1)
    ]
    both = f"{talk} & {may[0]} & {may[1]} & max({at(7, 10)},{at(8, 11)})+{at(9, 12)}+{f}>={x_size}"
    lines = ["mdp", "global o0:[0..1];", "global o1:[0..1];"]
    for i in nodes:
        s = f"s{i}"
        must = [f"{count(f's#>0&x#={v}')}+(x{i}={v}?1:0)>{2 * f}" for v in (0, 1)]
        lines += [f"module m{i}", f"x{i}:[0..1]; {s}:[0..12];"]
        for v in (0, 1):
            lines += [
                f"[] {s}=0 & {may[v]} & !({must[1 - v]}) -> ({s}'={1 + v});",
                f"[] {s}=0 & {may[0]} & {may[1]} -> ({s}'={3 + v});",
                f"[] {s}>=7 & {s}<=9 & {only[v]} -> ({s}'={s}+3) & (o{v}'=1);",
            ]
        lines += [f"[] {s}={before} -> ({s}'={after});" for before, after in _ACKS]
        lines += [f"[] {s}>=7 & {s}<=9 & {both} -> ({s}'={s}+3);", "endmodule"]
    lines.append("init o0=0 & o1=0 & " + " & ".join(f"s{i}=0" for i in nodes) + " endinit")
    return "\n".join([*lines, 'label "bad" = o0=1 & o1=1;'])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "rbc.nm"
        file.write_text(prism_model(*map(int, sys.argv[1:])))
        program = stormpy.parse_prism_program(str(file))
    environment = stormpy.Environment()
    environment.dd().sylvan().number_of_threads = 1
    model = stormpy.build_symbolic_model(program, environment=environment)
    bad = stormpy.model_checking(model, stormpy.parse_properties('"bad"', program)[0], environment=environment)
    print("states", model.nr_states, "violating", bad.count())


if __name__ == "__main__":
    main()
