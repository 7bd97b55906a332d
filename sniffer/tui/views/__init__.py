"""The views beside the frames: devices, values, timing and findings."""
