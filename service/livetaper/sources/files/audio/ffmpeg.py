"""M4A, the sound of a video, and other audio that libsndfile can't read."""

import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.notes import cut_short_note, gaps_note
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

_BLOCK = 16_384
# Playlists are left out, since they would have ffmpeg open other files and addresses.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,ogg,"
    "w64,wav,wv"
)
# Less than a frame of speech, and more than containers round their stamps by.
_LEAST_HOLE_SECONDS = 0.015
# What a codec's delay and padding, or a recorder's jitter, can come to.
_SLACK_SECONDS = 0.2


class _Survey(NamedTuple):
    decoded: int
    holes: dict[int, int]
    """By the decoded sample that ends each hole, the samples that it lacks."""
    stored_seconds: float
    """What the packets span, whether they can be decoded or not."""
    slip_seconds: float
    """How much longer the stamps run than the samples and the holes."""
    has_errors: bool


def open_with_ffmpeg(request: Request) -> Signal:
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        raise InputError(
            "it is not WAV, FLAC, OGG, MP3, EDF, NPY or text; for M4A or a video, install ffmpeg "
            "(apt install ffmpeg, brew install ffmpeg or winget install ffmpeg)"
        )
    asked = ["-select_streams", "a", "-show_streams", "-show_format", "-of", "json"]
    probe = subprocess.run(_command("ffprobe", request.path, asked, "warning"), capture_output=True)
    if b"moov atom not found" in probe.stderr:
        raise InputError("it is cut short before its index, which MP4 and M4A need; copy it again")
    if probe.returncode:
        raise InputError(
            "it is damaged, or not a recording that livetaper reads; "
            "export it as WAV, FLAC, EDF, NPY or CSV"
        )
    found = json.loads(probe.stdout.decode(errors="replace"))
    track = found["streams"][0] if found["streams"] else {}
    rate, width = int(track.get("sample_rate", 0)), int(track.get("channels", 0))
    if not (rate and width):
        raise InputError("it has no sound track; give a recording with sound")
    chosen = choose_numbered(request.channels, width)
    decoding = ["-copyts", "-max_error_rate", "1", "-map", "0:a:0", "-c:a:0", "pcm_f64le"]
    decoding += ["-ar:a:0", str(rate), "-ac:a:0", str(width)]
    decoded, holes, stored_seconds, slip, has_errors = _survey(request.path, decoding, rate)
    if not decoded:
        raise InputError("ffmpeg can decode none of its sound; export it again")
    # AMR stores silence as frames that ffmpeg refuses, and that may come last.
    is_amr = track.get("codec_name", "").startswith("amr")
    if is_amr and (silence := round(stored_seconds * rate) - decoded - sum(holes.values())) > 0:
        holes[decoded] = silence
    length = decoded + sum(holes.values())

    notes = []
    if len(found["streams"]) > 1:
        notes.append(f"Of {len(found['streams'])} sound tracks, the first is read.")
    if holes:
        notes.append(gaps_note(len(holes), sum(holes.values()) / rate))
    if slip > _SLACK_SECONDS:
        notes.append(
            f"Warning: its time stamps run {slip:.3g} s longer than its sound, in steps too small "
            "to place. Later times are early by up to that."
        )
    if b"duplicated MOOV" in probe.stderr:
        notes.append("Warning: the file joins recordings, and only the first is read; split it.")
    is_estimate = b"Estimating duration" in probe.stderr
    promised = 0.0 if is_estimate else float(track.get("duration", 0))
    # WMA has a duration, which ffmpeg sets aside where the file is smaller than it says.
    has_errors |= is_estimate and found["format"]["format_name"] == "asf"
    if length / rate + max(slip, 0) < promised - _SLACK_SECONDS:
        notes.append(cut_short_note(length / rate, promised))
    elif has_errors and not (is_amr and holes):
        notes.append(cut_short_note(length / rate))
    return Signal(
        sample_rate=float(rate),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, decoding, width, list(chosen), decoded, holes),
        length=length,
        notes=tuple(notes),
        is_audio=True,
    )


def _command(program: str, path: Path, options: list[str], level: str = "error") -> list[str]:
    limits = ["-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS]
    return [program, "-v", level, *limits, "-i", f"file:{path.resolve()}", *options]


@contextmanager
def _output(path: Path, options: list[str], errors: IO[bytes] | int) -> Iterator[IO[bytes]]:
    command = _command("ffmpeg", path, [*options, "-"])
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
    ) as decoder:
        assert decoder.stdout
        yield decoder.stdout


def _survey(path: Path, decoding: list[str], rate: int) -> _Survey:
    """Bare samples carry no times, so a first pass lists the frames, decoded and as stored."""
    listing = [*decoding, "-map", "0:a:0", "-c:a:1", "copy", "-f", "framecrc"]
    ticks: dict[int, float] = {}
    began: dict[int, float] = {}
    ended: dict[int, float] = {}
    decoded, steps, jitter = 0, {}, 0.0
    with tempfile.TemporaryFile() as errors:
        with _output(path, listing, errors) as lines:
            for line in lines:
                if base := re.match(rb"#tb (\d): (\S+)", line):
                    ticks[int(base[1])] = float(Fraction(base[2].decode()))
                if line.startswith(b"#"):
                    continue
                stream, _, stamp, duration = map(int, line.split(b",")[:4])
                time, seconds = stamp * ticks[stream], duration * ticks[stream]
                step = time - ended.get(stream, time)
                began.setdefault(stream, time)
                ended[stream] = time + seconds
                if stream == 0:
                    if step > _LEAST_HOLE_SECONDS:
                        steps[decoded] = step
                    jitter = max(jitter, -step)
                    decoded += round(seconds * rate)
        has_errors = errors.tell() > 0
    # Stamps that jitter step back as well as forward. A hole only steps forward.
    least = min(_LEAST_HOLE_SECONDS + 2 * jitter, _SLACK_SECONDS)
    holes = {sample: round(step * rate) for sample, step in steps.items() if step > least}
    spans = [ended.get(stream, 0) - began.get(stream, 0) for stream in (0, 1)]
    slip = spans[0] - (decoded + sum(holes.values())) / rate
    return _Survey(decoded, holes, spans[1], slip, has_errors)


def _blocks(
    path: Path,
    decoding: list[str],
    width: int,
    columns: list[int],
    decoded: int,
    holes: dict[int, int],
) -> Iterator[Block]:
    lacking = 0
    with _output(path, [*decoding, "-f", "f64le"], subprocess.DEVNULL) as pipe:
        for start, stop in pairwise(sorted({*range(0, decoded, _BLOCK), *holes, decoded})):
            size = (stop - start) * width * 8
            if len(data := pipe.read(size)) < size:
                raise InputError("ffmpeg stopped before the end of its sound; try again")
            lacking += holes.get(start, 0)
            yield Block(start + lacking, np.frombuffer(data, "<f8").reshape(-1, width)[:, columns])
    if last := holes.get(decoded):  # a gap needs a sample after it
        yield Block(decoded + lacking + last - 1, np.full((1, len(columns)), np.nan))
