"""Print the papers' tables beside ours: all of them, or the named ones."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.papers import allocation, ascent, heuristic, levels, stopping

TABLES = {
    "steps": ascent.worked_examples,
    "angles": ascent.angle_errors,
    "heuristic": heuristic.quantiles,
    "stopping": stopping.thesis_tables,
    "companion": stopping.companion_tables,
    "inventory": stopping.inventory_optimum,
    "bootstrap": stopping.bootstrap_beside_wald,
    "levels": levels.table,
    "plane": allocation.on_a_plane,
    "hill": allocation.on_a_hill,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TABLES))
    names = parser.parse_args().names or TABLES
    if unknown := set(names) - set(TABLES):
        parser.error(f"no table is called {', '.join(sorted(unknown))}")
    with threadpool_limits(1):
        for name in names:
            header, *rows = TABLES[name]()
            print(f"\n{name}\n")
            for row in [header, ["---"] * len(header), *rows]:
                print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
