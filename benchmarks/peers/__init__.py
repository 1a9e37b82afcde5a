"""hitref beside a forest and three small networks, on sensor data and an emulated Cortex-M4."""
