"""Pick the launcher that a run's settings ask for."""

from pathlib import Path

from sparseroute.coordinator.launchers.launcher import Launcher
from sparseroute.coordinator.launchers.local import LocalLauncher
from sparseroute.coordinator.planning.settings import Settings


def choose_launcher(settings: Settings, directory: Path) -> Launcher:
    return LocalLauncher()
