"""Writes the example's simulated logs again: python -m data.simulate"""

from pathlib import Path

from data import (
    simulate_alarms,
    simulate_city_line,
    simulate_commuter_line,
    simulate_mixed_line,
    simulate_signals,
    simulate_yard,
)


def write(folder: Path) -> None:
    """Every log of the example. Each simulation has its own fixed seed."""
    simulate_signals.write(folder)
    simulate_city_line.write(folder)
    simulate_commuter_line.write(folder)
    simulate_mixed_line.write(folder)
    simulate_yard.write(folder)
    simulate_alarms.write(folder)


if __name__ == "__main__":
    write(Path(__file__).with_name("logs"))
