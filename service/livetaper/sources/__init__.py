"""Files and devices, read as blocks of samples."""
