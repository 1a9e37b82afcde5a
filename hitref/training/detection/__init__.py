"""One-class detection: `closed_forms` and `detectors` score series; `alarms` sets the limit."""
