"""Settles a stream's settings and layout, and refuses what is too large or slow beforehand."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from livetaper import limits
from livetaper.engine.alerts.blind_spots import check_rules
from livetaper.engine.layout import Layout, plan_layout
from livetaper.engine.pipeline import memory_bytes
from livetaper.errors import SettingsError
from livetaper.settings import Settings
from livetaper.stream.work import longest_step


class Signal(NamedTuple):
    """What a publisher says that it sends."""

    sample_rate: float
    channels: int | Sequence[str]
    unit: str | None
    preset: str | None


class Planner:
    def __init__(self, configured: Mapping[str, Settings], capacity: limits.Capacity) -> None:
        self.configured, self.capacity = configured, capacity
        self.reserved: dict[str, int] = {}
        """The memory set aside for each stream that has a run going."""

    def settings(self, name: str, chosen: Mapping[str, Any], preset: str | None) -> Settings:
        """What was PUT wins over the config file, and both over the publisher's preset."""
        configured = self.configured.get(name, Settings.parse({})).model_dump(exclude_unset=True)
        return Settings.parse({"preset": preset or "general", **configured, **chosen})

    def layout(self, name: str, chosen: Mapping[str, Any], signal: Signal) -> Layout:
        settings = self.settings(name, chosen, signal.preset)
        layout = plan_layout(signal.sample_rate, signal.channels, settings, signal.unit)
        check_rules(layout)
        if layout.window > limits.WINDOW_SAMPLES:
            raise SettingsError(
                f"window: {layout.window} samples are over the limit of {limits.WINDOW_SAMPLES}; "
                "shorten it"
            )
        needed = memory_bytes(layout)
        if needed > self.capacity.stream_memory_mib * limits.MIB:
            raise SettingsError(
                f"the stream would need {needed / limits.MIB:.0f} MiB of memory, over the limit of "
                f"{self.capacity.stream_memory_mib} MiB (limits.stream_memory_mib); "
                "use fewer channels, or a smaller band, window, lag or smooth_every"
            )
        step = longest_step(layout)
        if step.seconds > self.capacity.step_seconds:
            raise SettingsError(
                f"{step.name} would hold up every stream for about {step.seconds:.3g} s, over the "
                f"limit of {self.capacity.step_seconds:g} s (limits.step_seconds); {step.remedy}"
            )
        others = sum(self.reserved.values()) - self.reserved.get(name, 0)
        if others + needed > self.capacity.total_memory_mib * limits.MIB:
            raise limits.LimitError(
                f"the streams would go over the limit of {self.capacity.total_memory_mib} MiB of "
                "memory (limits.total_memory_mib); end or delete a stream, or raise the limit"
            )
        return layout
