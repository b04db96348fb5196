"""What a stream keeps for review beside its frames: samples, markers and summaries."""

import zlib

import numpy as np
import orjson

from livetaper.history.markers import Marker, write_deletion, write_marker
from livetaper.history.records import NO_RUN
from livetaper.history.samples import BLOCK_SECONDS, write_samples
from livetaper.history.store import Store
from livetaper.ingest.wire import Message, Samples
from livetaper.stream.journal import Stretch, join, read_blocks
from livetaper.stream.output import Output
from livetaper.stream.run import Run
from livetaper.stream.state import RunState, StreamState

_SILENCE_SECONDS = 1.25 * BLOCK_SECONDS  # then a block is stored, though it isn't full
_MESSAGES_REMEMBERED = 32


class Keeper:
    def __init__(self, state: StreamState, output: Output, store: Store, key: int) -> None:
        self._state, self._output, self._store, self._key = state, output, store, key
        self._filling: list[Samples] | None = None
        """The samples that are in no record yet. After a restart, only the journal has them."""

    def add_samples(self, run: Run, block: Samples) -> None:
        """Call it once the run has taken the block."""
        state, end = run.state, run.state.position
        if not run.keeps_samples:
            state.filling_from = None
            return
        if state.filling_from is None:
            state.filling_from, self._filling = end - len(block), []
        elif self._filling is None:
            self._filling = [self._recall(state, end - len(block))]
        self._filling.append(block)
        # Counted from the run's start, a block ends with a window and shares its commit.
        length = run.block_length
        if (cut := end - (end - state.origin) % length) > state.filling_from:
            samples = np.concatenate(self._filling)
            first = end - len(samples)
            for stop in reversed(range(cut, first, -length)):
                self._write(Stretch(first, samples[: stop - first]))
                first, samples = stop, samples[stop - first :]
            state.filling_from, self._filling = cut if len(samples) else None, [samples]

    def close_block(self) -> None:
        run = self._state.run
        if run and run.filling_from is not None:
            blocks = [self._recall(run, run.position)] if self._filling is None else self._filling
            run.filling_from = None
            self._write(join(blocks, run))

    def _recall(self, run: RunState, end: int) -> Samples:
        samples = join(read_blocks(self._store, self._key, run, end), run).samples
        return samples[max(0, len(samples) - (end - (run.filling_from or 0))) :]

    def _write(self, stretch: Stretch) -> None:
        if (run := self._state.run) and np.isfinite(stretch.samples).any():
            data = write_samples(run.info, run.inputs, *stretch)
            self._output.append(run.info, "samples", run.time_at(stretch.first), data)

    def add_marker(self, time: float, text: str) -> Marker:
        record = self._output.append(NO_RUN, "markers", time, write_marker(text))
        return Marker(record.index, time, text)

    def delete_marker(self, marker: Marker) -> None:
        self._output.append(NO_RUN, "markers", marker.time, write_deletion(marker))

    def add_markers_of(self, message: Message) -> None:
        """Call it once all its samples are taken, unless they were a repeat."""
        header, run = message.header, self._state.run
        if not header.markers or run is None:
            return
        if not len(message.samples):  # so only its header can show a resend
            parts = header.model_dump(include={"start_time", "first_sample", "markers"})
            digest = zlib.crc32(orjson.dumps([parts, header.start_time or run.info.number]))
            if digest in self._state.marker_digests:
                return
            self._state.marker_digests = [*self._state.marker_digests, digest][
                -_MESSAGES_REMEMBERED:
            ]
        for marker in header.markers:
            time = run.time_at(marker.sample)
            if header.start_time is not None and header.start_time != run.start_time:
                time = header.start_time + marker.sample / header.sample_rate
            self.add_marker(time, marker.text)

    def has_chores(self, idle_seconds: float | None) -> bool:
        run, summaries = self._state.run, self._output.summaries
        return run is not None and (
            summaries.is_behind
            or (run.ended and summaries.is_filling)
            or self._has_stale_block(idle_seconds)
        )

    def do_chore(self, idle_seconds: float | None) -> None:
        """One short step, with nothing outgoing. Raises `StoreError`."""
        summaries = self._output.summaries
        if summaries.is_behind:
            summaries.catch_up(self._store.history(self._key))
        elif self._state.run and self._state.run.ended:
            summaries.close()
        if self._has_stale_block(idle_seconds):
            self.close_block()

    def _has_stale_block(self, idle_seconds: float | None) -> bool:
        run = self._state.run
        is_filling = run is not None and run.filling_from is not None
        return is_filling and (idle_seconds or 0) > _SILENCE_SECONDS
