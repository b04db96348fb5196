"""A real LSL outlet. Once read from, it sends the rows of an .npy file: stamp, then samples."""

import sys

import numpy as np
import pylsl

name, path = sys.argv[1:]
info = pylsl.StreamInfo(name, "EEG", 3, 100, "double64", source_id="")
info.set_channel_labels(["Fp1", "Fp2", "Trigger"])
info.set_channel_units(["microvolts", "millivolts", "none"])
outlet = pylsl.StreamOutlet(info)
print("ready", flush=True)
outlet.wait_for_consumers(300)
for stamp, *sample in np.load(path).tolist():
    outlet.push_sample(sample, stamp)
sys.stdin.read()
