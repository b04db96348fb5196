"""Formats that are known but not read, so that a refusal can name them."""

from pathlib import Path

from livetaper.errors import InputError

_AS_EDF = "export it as EDF"
_BY_START = {
    b"PK\x03\x04": ("a workbook, an npz or a zip archive", "save the signal as CSV or NPY"),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "save it as CSV"),
    b"\x1f\x8b": ("compressed", "unpack it with gunzip first"),
    b"BZh": ("compressed", "unpack it with bunzip2 first"),
    b"\xfd7zXZ": ("compressed", "unpack it with unxz first"),
    b"\x28\xb5\x2f\xfd": ("compressed", "unpack it with unzstd first"),
    b"7z\xbc\xaf": ("a 7-Zip archive", "unpack it first"),
    b"Rar!": ("a RAR archive", "unpack it first"),
    b"MATLAB": ("a MATLAB workspace", "save the signal with writematrix or audiowrite"),
    b"\x89HDF": ("HDF5, such as NWB", "save the signal as EDF or NPY"),
    b"PAR1": ("a Parquet table", "save it as CSV"),
    b"ARROW1": ("an Arrow or Feather table", "save it as CSV"),
    b"SQLite format": ("an SQLite database", "save the signal as CSV"),
    b"TDSm": ("LabVIEW's TDMS", "save the signal as CSV"),
    b"ABF": ("Axon's ABF", "save the signal as CSV or NPY"),
    b"* MICROMED": ("a Micromed recording", _AS_EDF),
    b"######## Neuralynx": ("a Neuralynx recording", _AS_EDF),
    b"NEURAL": ("a Blackrock recording", "give its .ns3 or .ns5 file, or " + _AS_EDF),
    b"HeaderLen=": ("a BCI2000 recording", _AS_EDF),
    b"BCI2000V=": ("a BCI2000 recording", _AS_EDF),
    b"%PDF": ("a PDF document", "give the recording itself"),
    b"\x89PNG": ("a picture", "give the recording itself"),
    b"\xff\xd8\xff": ("a picture", "give the recording itself"),
}
_BY_SUFFIX = {
    ".e": ("a Nicolet .e recording", _AS_EDF),
    ".erd": ("a Natus recording", _AS_EDF),
    ".trc": ("a Micromed recording", _AS_EDF),
    ".acq": ("a BIOPAC recording", _AS_EDF),
    ".adicht": ("a LabChart recording", _AS_EDF),
    ".vital": ("a VitalDB recording", _AS_EDF),
    ".dcm": ("DICOM", _AS_EDF),
    **dict.fromkeys((".smr", ".smrx"), ("a Spike2 recording", _AS_EDF)),
    **dict.fromkeys((".rhd", ".rhs"), ("an Intan recording", _AS_EDF)),
    **dict.fromkeys((".plx", ".pl2"), ("a Plexon recording", _AS_EDF)),
    **dict.fromkeys((".pkl", ".pickle"), ("a Python pickle", "save the signal as NPY")),
}
_BARE_SUFFIXES = (".raw", ".pcm", ".bin", ".dat", ".f32", ".s16")
# Bare samples can begin as an MP3 frame does, but not as these do.
_SURE_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"ID3", b".snd")


def refuse_by_start(start: bytes) -> None:
    for mark, (kind, fix) in _BY_START.items():
        if start.startswith(mark):
            raise InputError(f"it is {kind}; {fix}")


def refuse_by_name(path: Path, start: bytes) -> None:
    suffix = path.suffix.lower()
    if start.startswith(_SURE_MARKS) or start[4:8] == b"ftyp":
        return
    if suffix in _BY_SUFFIX:
        raise InputError("it is {}; {}".format(*_BY_SUFFIX[suffix]))
    if suffix in _BARE_SUFFIXES:
        raise InputError(
            "it has no header to give its rate and type; send raw samples with `livetaper publish "
            "- --sample-rate HZ --dtype int16 < FILE`, or convert them to WAV"
            + (". A WFDB record needs its .hea beside it" if suffix == ".dat" else "")
        )
