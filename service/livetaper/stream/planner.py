"""Settles a stream's settings and layout, and refuses what is too large or slow beforehand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from livetaper import limits
from livetaper.alert_rule import AlertRule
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
        return Settings.parse({"preset": preset or "general"} | self._given(name, chosen))

    def rules(self, name: str, chosen: Mapping[str, Any]) -> tuple[AlertRule, ...]:
        """Whether or not they suit the signal."""
        return tuple(map(AlertRule.model_validate, self._given(name, chosen).get("alerts", ())))

    def with_rules(self, name: str, chosen: Mapping[str, Any], layout: Layout) -> Layout:
        settings = layout.settings.model_copy(update={"alerts": self.rules(name, chosen)})
        return replace(layout, settings=settings)

    def _given(self, name: str, chosen: Mapping[str, Any]) -> dict[str, Any]:
        configured = self.configured.get(name)
        return {**(configured.model_dump(exclude_unset=True) if configured else {}), **chosen}

    def layout(
        self, name: str, chosen: Mapping[str, Any], signal: Signal, has_rules: bool = False
    ) -> Layout:
        """By default without the rules, since none may stop a recording."""
        settings = self.settings(
            name, chosen if has_rules else {**chosen, "alerts": ()}, signal.preset
        )
        layout = plan_layout(signal.sample_rate, signal.channels, settings, signal.unit)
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
