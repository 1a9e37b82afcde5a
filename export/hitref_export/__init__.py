"""Export a model to ONNX, TFLite and C."""
