"""How far a subscription to many streams has read in each. The service resumes them exactly."""

from livetaper_client.frame import Axes, Frame, Json

_SERIES_OF_TYPE = {
    "frame": "{kind}",
    "enf": "enf_{kind}",
    "alert": "alerts",
    "samples": "samples",
    "marker": "markers",
    "marker_deleted": "markers",
}


class Watch:
    """No I/O: messages go in, and those for the caller come out."""

    def __init__(self) -> None:
        self._positions: dict[str, Json] = {}
        self._axes: dict[str, Axes] = {}
        self._has_list = False

    def query(self) -> Json:
        return {"resume": "true"} if self._has_list else {}

    def greeting(self) -> list[Json]:
        return [*self._positions.values(), {"type": "start"}] if self._has_list else []

    def take(self, message: Json) -> list[Frame | Json]:
        type_ = message["type"]
        if type_ == "list":
            return self._take_list(message["streams"])
        name = message["stream"]
        if type_ == "deleted":
            return self._forget(name)
        if type_ == "position":
            is_same = self._positions.get(name, message)["created"] == message["created"]
            news = [] if is_same else self._forget(name)
            self._positions[name] = message
            return news
        position = self._positions[name]
        position["next"] |= _indexes_after(message)
        if type_ == "stream":
            position["created"], self._axes[name] = message["created"], Axes(message)
        return [self._axes[name].frame(message) if type_ == "frame" else message]

    def _take_list(self, names: list[str]) -> list[Frame | Json]:
        if not self._has_list:
            # Without these, a break just now would have them taken for new, and replayed whole.
            unread = {"type": "position", "created": None, "next": None}
            self._positions = {name: unread | {"stream": name} for name in names}
        self._has_list = True
        gone = sorted(self._positions.keys() - set(names))
        return [message for name in gone for message in self._forget(name)]

    def _forget(self, name: str) -> list[Frame | Json]:
        self._positions.pop(name, None)
        return [{"type": "deleted", "stream": name}] if self._axes.pop(name, None) else []


def _indexes_after(message: Json) -> dict[str, int]:
    if message["type"] in _SERIES_OF_TYPE:
        return {_SERIES_OF_TYPE[message["type"]].format_map(message): message["index"] + 1}
    if message["type"] != "skipped":
        return {}
    holes: Json = {key: message[key] for key in ("alerts", "samples", "markers") if key in message}
    holes |= message.get("frames", {})
    holes |= {f"enf_{kind}": hole for kind, hole in message.get("enf", {}).items()}
    return {series: last + 1 for series, (_, last) in holes.items()}
